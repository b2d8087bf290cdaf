import { setTimeout as sleep } from 'node:timers/promises';
import { PLATFORMS, until } from '../support/app';
import { ALL_CAPABILITIES, said } from '../support/caller';
import { modern, openSession, post, request } from '../support/wire';
import { GUEST, ROOTS, TOAST } from './answers';
import { serve } from './servers';

const CALL = { name: 'ask_in_row', arguments: { tag: 'a', count: 1 } };
const INVALID = { code: -32602, message: expect.stringContaining('requestState is not valid') };

async function round(url: string, params: object = {}, as = 'ada', method = 'tools/call') {
  const extra = { capabilities: ALL_CAPABILITIES, headers: { authorization: `Bearer ${as}` } };
  return (await modern(url, method, { ...CALL, ...params }, extra)).body;
}

/** The parameters that go on from a first round. */
async function begin(url: string) {
  return { requestState: (await round(url)).result.requestState as string, inputResponses: { guest: GUEST } };
}

const keysOf = (reply: any) => Object.keys(reply.result.inputRequests);

describe.each(PLATFORMS)('on %s', (platform) => {
  describe('requestState', () => {
    it('shows nothing of what it holds, and is refused after any change', async () => {
      const { url } = await serve(platform);
      const next = await begin(url);
      const state = next.requestState;
      expect(state + Buffer.from(state.slice(3), 'base64url').toString('latin1')).not.toMatch(/secret-seven|steps/);
      const flipped = (at: number) => state.slice(0, at) + (state[at] === 'A' ? 'B' : 'A') + state.slice(at + 1);
      const changed = [...[0, 5, 60, state.length - 1].map(flipped), state.slice(0, -4), `${state}=`, 'v1.', '', 7, {}];
      for (const requestState of changed) expect((await round(url, { ...next, requestState })).error).toEqual(INVALID);
      expect(keysOf(await round(url, next))).toEqual(['pay']);
    });

    it('is bound to the caller, the method, the name and the arguments, in whatever order', async () => {
      const { url, journal } = await serve(platform, { auth: { verify: (id) => ({ id }) } });
      const next = await begin(url);
      expect((await round(url, next, 'bob')).error).toEqual(INVALID);
      expect((await round(url, next, 'ada', 'prompts/get')).error).toEqual(INVALID);
      expect((await round(url, { ...next, name: 'stubborn' })).error).toEqual(INVALID);
      expect((await round(url, { ...next, arguments: { tag: 'a', count: 2 } })).error).toEqual(INVALID);
      expect(journal.of('a')).toEqual(['run', 'booked']);
      expect(keysOf(await round(url, { ...next, arguments: { count: 1, tag: 'a' } }))).toEqual(['pay']);
    });

    it('opens wherever its secret is listed, and is sealed with the first', async () => {
      const [old, both, fresh] = [
        await serve(platform, { secret: 'old' }),
        await serve(platform, { secret: ['new', 'old'] }),
        await serve(platform, { secret: 'new' }),
      ];
      expect(keysOf(await round(both.url, await begin(old.url)))).toEqual(['pay']);
      expect(keysOf(await round(fresh.url, await begin(both.url)))).toEqual(['pay']);
      expect((await round(fresh.url, await begin(old.url))).error).toEqual(INVALID);
    });

    it('has a secret of its own in each app by default', async () => {
      const [one, other] = [await serve(platform), await serve(platform)];
      expect((await round(other.url, await begin(one.url))).error).toEqual(INVALID);
    });

    it('expires', async () => {
      const { url } = await serve(platform, { limits: { answerTimeoutMs: 20 } });
      const next = await begin(url);
      await sleep(30);
      expect((await round(url, next)).error.message).toContain('has expired (limits.answerTimeoutMs)');
    });
  });

  describe('a round', () => {
    it('asks again for what is missing, keeps what was answered, and ignores the rest', async () => {
      const { url } = await serve(platform);
      const call = { name: 'together', arguments: {} };
      const next = ({ result }: any, inputResponses: unknown) =>
        round(url, { ...call, requestState: result.requestState, inputResponses });
      const second = await next(await round(url, call), { guest: GUEST, unasked: ROOTS });
      expect(keysOf(second)).toEqual(['toast', 'roots']);
      expect((await next(second, [])).error.code).toBe(-32602);
      expect(said(await next(second, { guest: { action: 'decline' }, toast: TOAST, roots: ROOTS }))).toBe(
        'Ada small 1',
      );
    });

    it('is refused with status 400 when a capability is missing', async () => {
      const { url } = await serve(platform);
      expect(await modern(url, 'tools/call', { name: 'guest' })).toMatchObject({
        status: 400,
        body: { error: { code: -32021, data: { requiredCapabilities: { elicitation: {} } } } },
      });
    });
  });

  describe('a question to a 2025 client', () => {
    it('is withdrawn when its time is up, which is not the time of the call', async () => {
      const { caller } = await serve(platform, { limits: { timeoutMs: 300, answerTimeoutMs: 600 } });
      const client = await caller('2025', 'http');
      expect((await client.call('guest')).error.data).toEqual({ limit: 'answerTimeoutMs', max: 600 });
      expect(client.messages.map(({ method }) => method)).toEqual([
        'elicitation/create',
        'notifications/cancelled',
        undefined,
      ]);
    });

    it('fails at once where the client takes no stream', async () => {
      const { url } = await serve(platform);
      const { headers } = await openSession(url, { capabilities: ALL_CAPABILITIES });
      const { body } = await post(url, request('tools/call', { name: 'guest' }), {
        ...headers,
        accept: 'application/json',
      });
      expect(body.error.message).toContain('must accept text/event-stream');
    });

    it('fails at once where the client left before it could learn how to resume', async () => {
      const { caller, journal, app } = await serve(platform);
      const client = await caller('2025', 'http');
      let closed = false;
      app.getHttpServer().once('request', (_: unknown, response: any) => response.once('close', () => (closed = true)));
      const id = client.startTool('ask_later', { tag: 'a' });
      await until(() => journal.of('a').length);
      client.http!.abort(id);
      await until(() => closed);
      journal.open({ tag: 'a' } as any);
      expect(await until(() => journal.of('a')[1])).toContain('no way to reach the client');
    });
  });
});
