import { until } from '../support/app';
import { type Caller, said } from '../support/caller';
import { describeRoutes } from './servers';

const SUBSCRIPTION = 'io.modelcontextprotocol/subscriptionId';
const ACKNOWLEDGED = 'notifications/subscriptions/acknowledged';
const UPDATED = 'notifications/resources/updated';
const LISTS = { toolsListChanged: true, promptsListChanged: true, resourcesListChanged: true };

describeRoutes((route) => {
  const { era, transport } = route;
  const stops: (() => unknown)[] = [];
  afterEach(() => void stops.splice(0).forEach((stop) => stop()));

  const listen = async (caller: Caller, notifications: object) => {
    const id = caller.start('subscriptions/listen', { notifications });
    stops.push(() => transport === 'stdio' && caller.cancel(id));
    const acknowledged = await until(() => caller.heard(ACKNOWLEDGED).find(({ _meta }) => _meta[SUBSCRIPTION] === id));
    return { id, acknowledged: acknowledged.notifications };
  };
  /** Gives the function that unsubscribes. */
  const subscribe = async (caller: Caller, uri: string, lists = {}): Promise<() => Promise<unknown>> => {
    if (era === '2025') {
      expect((await caller.request('resources/subscribe', { uri })).result).toEqual({});
      return () => caller.request('resources/unsubscribe', { uri });
    }
    const { id } = await listen(caller, { resourceSubscriptions: [uri], ...lists });
    return () => (caller.cancel(id), caller.journal(''));
  };
  const changes = ({ messages }: Caller) =>
    messages
      .filter(({ method }) => /updated|changed/.test(method))
      .map(({ method, params }) => params?.uri ?? method.split('/')[1]);
  /** Updates a note, and waits for that to be heard: all that came before it has then arrived. */
  const update = async (caller: Caller, tag: string) => {
    const before = caller.heard(UPDATED).filter(({ uri }) => uri === `notes://${tag}`).length;
    await caller.request('test/update', { tag });
    await until(() => caller.heard(UPDATED).filter(({ uri }) => uri === `notes://${tag}`).length > before);
  };

  describe('notifications', () => {
    it('tells of the resources that a client subscribed to, until it unsubscribes', async () => {
      const { caller } = route;
      const unsubscribe = await subscribe(caller, 'notes://a');
      await subscribe(caller, 'notes://b');
      await caller.request('test/update', { tag: 'other' });
      await update(caller, 'a');
      await unsubscribe();
      await caller.request('test/update', { tag: 'a' });
      await update(caller, 'b');
      expect(changes(caller)).toEqual(['notes://a', 'notes://b']);
    });

    it('tells of each list that changes', async () => {
      const { caller } = route;
      await subscribe(caller, 'notes://a', LISTS);
      for (const list of ['prompts', 'tools', 'resources']) await caller.request('test/change', { list });
      await update(caller, 'a');
      expect(changes(caller)).toEqual(['prompts', 'tools', 'resources', 'notes://a']);
    });

    if (transport !== 'stdio') {
      it("tells no client of another's subscriptions", async () => {
        const other = await route.another();
        await subscribe(route.caller, 'notes://a');
        await subscribe(other, 'notes://b');
        await update(route.caller, 'a');
        await update(other, 'b');
        await update(route.caller, 'a');
        expect([changes(route.caller), changes(other)]).toEqual([['notes://a', 'notes://a'], ['notes://b']]);
      });
    }

    if (era === '2026') {
      it('acknowledges first, and gives each subscription only what it asked for, under its id', async () => {
        const { caller } = route;
        const first = await listen(caller, { toolsListChanged: true, promptsListChanged: false });
        const second = await listen(caller, { resourceSubscriptions: ['notes://a', 'unknown://a'] });
        expect(first.acknowledged).toEqual({ toolsListChanged: true });
        expect(second.acknowledged).toEqual({ resourceSubscriptions: ['notes://a'] });
        for (const list of ['prompts', 'resources', 'tools']) await caller.request('test/change', { list });
        await update(caller, 'a');
        await until(() => changes(caller).includes('tools'));
        const methodsOf = ({ id }: any) =>
          caller.messages.filter(({ params }) => params?._meta[SUBSCRIPTION] === id).map(({ method }) => method);
        expect(methodsOf(first)).toEqual([ACKNOWLEDGED, 'notifications/tools/list_changed']);
        expect(methodsOf(second)).toEqual([ACKNOWLEDGED, UPDATED]);
        expect(changes(caller)).toHaveLength(2);
      });

      it('refuses a filter of the wrong shape, and the methods of 2025', async () => {
        const codeOf = async (method: string, params: object) =>
          (await route.caller.request(method, params)).error.code;
        expect(await codeOf('subscriptions/listen', {})).toBe(-32602);
        expect(await codeOf('subscriptions/listen', { notifications: { resourceSubscriptions: 'a' } })).toBe(-32602);
        expect(await codeOf('resources/subscribe', { uri: 'notes://a' })).toBe(-32601);
      });
    } else {
      it('refuses a subscription to a resource that does not exist', async () => {
        expect((await route.caller.request('resources/subscribe', { uri: 'unknown://a' })).error.code).toBe(-32002);
      });

      it('pings a client, which answers or does not', async () => {
        const { caller } = route;
        expect((await caller.request('test/ping', { count: 20 })).result).toEqual({ answered: false });
        caller.respond = ({ method }) => (method === 'ping' ? {} : undefined);
        expect((await caller.request('test/ping', { count: 10_000 })).result).toEqual({ answered: true });
      });

      it("tells the app when a client's roots change", async () => {
        const { sessionId } = (await route.caller.request('test/client')).result;
        route.caller.notify('notifications/roots/list_changed');
        expect(await route.caller.noted('roots', sessionId)).toBe(sessionId);
      });
    }
  });

  it('serves what the registry adds until it is removed, and tells of each list once', async () => {
    const { caller, tag: name } = route;
    const trip = { name, arguments: { country: 'it', city: 'Pisa' } };
    const listed = async () =>
      (
        await Promise.all(
          ['tools/list', 'prompts/list', 'resources/templates/list'].map((list) => caller.request(list)),
        )
      ).map((reply) => JSON.stringify(reply).includes(name));
    await subscribe(caller, 'notes://a', LISTS);
    expect(await listed()).toEqual([false, false, false]);

    await caller.request('test/add', { tag: name });
    expect(await listed()).toEqual([true, true, true]);
    expect(said(await caller.call(name, { count: 4 }))).toBe('8');
    expect(caller.heard('notifications/progress')).toHaveLength(1);
    expect((await caller.call(name, { count: 'many' })).result.isError).toBe(true);
    expect(said(await caller.request('prompts/get', trip))).toBe('Visit Pisa');
    expect(said(await caller.request('resources/read', { uri: `added://${name}/7` }))).toBe('Added 7');

    await caller.request('test/remove', { tag: name });
    await caller.request('test/remove', { tag: name });
    expect(await listed()).toEqual([false, false, false]);
    expect((await caller.call(name)).error.code).toBe(-32602);
    await update(caller, 'a');
    expect(changes(caller).join(' ')).toBe('tools prompts resources tools prompts resources notes://a');
  });

  it.each([
    { type: 'ref/prompt', name: 'trip' },
    { type: 'ref/resource', uri: 'trips://{country}/{city}' },
  ])('completes a $type from an enum, and from a completer with a service', async (ref) => {
    const complete = (name: string, value: unknown, context?: object, of: object = ref) =>
      route.caller.request('completion/complete', { ref: of, argument: { name, value }, context });
    const valuesOf = async (...given: Parameters<typeof complete>) => (await complete(...given)).result.completion;
    expect(await valuesOf('country', 'I')).toEqual({ values: ['is', 'it'], total: 2, hasMore: false });
    expect((await valuesOf('city', 'P', { arguments: { country: 'it' } })).values).toEqual(['Parma', 'Pisa']);
    expect(await valuesOf('city', '')).toMatchObject({ values: { length: 100 }, total: 150, hasMore: true });
    expect((await valuesOf('constructor', '')).values).toEqual([]);
    expect((await complete('city', 5)).error.code).toBe(-32602);
    expect((await complete('city', '', {}, { type: ref.type, name: 'no', uri: 'no://{x}' })).error.code).toBe(-32602);
  });

  it('checks the parameters of a custom method, and knows no other', async () => {
    expect((await route.caller.request('test/change', { list: 'pets' })).error.code).toBe(-32602);
    expect((await route.caller.request('test/none')).error.code).toBe(-32601);
    expect((await route.caller.request('test/change', { list: 'tools' })).result.resultType).toBe(
      era === '2026' ? 'complete' : undefined,
    );
  });
});
