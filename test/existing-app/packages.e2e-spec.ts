import { Injectable, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { AuthGuard } from '@nestjs/passport';
import { SkipThrottle, Throttle, ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { ClsModule, ClsService, InjectableProxy } from 'nestjs-cls';
import { McpContext, McpModule, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { setTimeout as sleep } from 'node:timers/promises';
import { PLATFORMS, start } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { dataOf, say, toolsOf } from '../support/tools';
import { modern, openSession, post, request } from '../support/wire';
import { as, AuthModule, CurrentUser, JwtGuard, Public, Roles, RolesGuard } from './grown-app';

const ran: string[] = [];
beforeEach(() => void (ran.length = 0));

describe.each(PLATFORMS)('Passport on %s', (platform) => {
  @Injectable()
  class Account {
    @Tool() me(@CurrentUser('id') id: string, ctx: McpContext) {
      ran.push('me');
      return [id, ctx.user?.id];
    }
    @Tool() @Roles(['admin']) wipe() {
      ran.push('wipe');
      return 'wiped';
    }
    @Tool() @Public() hours() {
      return '9 to 5';
    }
    @Resource({ uri: 'app://audit' }) @Roles(['admin']) audit() {
      return 'audit';
    }
    @Prompt() @Roles(['admin']) review() {
      return 'review';
    }
  }
  const guards = [JwtGuard, RolesGuard].map((useClass) => ({ provide: APP_GUARD, useClass }));
  const serve = (options = {}) =>
    start(platform, { imports: [AuthModule, McpModule.forRoot(options)], providers: [Account, ...guards] });

  it('protects the endpoint with a real 401', async () => {
    const { url } = await serve();
    for (const method of ['GET', 'DELETE']) expect((await fetch(url, { method })).status).toBe(401);
    for (const headers of [{}, { authorization: 'Bearer forged' }]) {
      expect((await modern(url, 'tools/call', { name: 'me' }, { headers })).status).toBe(401);
      expect((await post(url, '{', headers)).status).toBe(401);
    }
    expect(ran).toEqual([]);
  });

  it('protects the endpoint with a real 403', async () => {
    const { url } = await serve({ decorators: [Roles(['staff'])] });
    expect((await modern(url, 'tools/list', {}, { headers: as('ann') })).status).toBe(403);
    expect(await say(url, 'hours', {}, as('ann', 'staff'))).toBe('9 to 5');
  });

  it.each(ERAS)("reads each handler's metadata, for a %s client", async (era) => {
    const { url } = await serve();
    const ann = await connect(era, url, { headers: as('ann') });
    expect(textOf(await ann.call('me'))).toBe('["ann","ann"]');
    expect(await ann.call('wipe')).toMatchObject({ isError: true, content: [{ text: 'Forbidden resource' }] });
    await expect(ann.readResource({ uri: 'app://audit' })).rejects.toThrow('Forbidden resource');
    await expect(ann.getPrompt({ name: 'review' })).rejects.toThrow('Forbidden resource');
    expect(ran).toEqual(['me']);
    const bob = await connect(era, url, { headers: as('bob', 'admin') });
    expect(textOf(await bob.call('wipe'))).toBe('wiped');
    expect((await bob.readResource({ uri: 'app://audit' })).contents[0].text).toBe('audit');
  });

  it("exempts the endpoint by the app's Public(), and still guards each handler", async () => {
    const { url } = await serve({ decorators: [Public()] });
    expect(Object.keys(await toolsOf(url))).toEqual(['hours', 'me', 'wipe']);
    expect([await say(url, 'hours'), await say(url, 'me'), ran]).toEqual(['9 to 5', 'error: Unauthorized', []]);
    expect(await dataOf(url, 'me', {}, as('ann'))).toEqual(['ann', 'ann']);
  });

  it('works on one method, also after the reply has become a stream', async () => {
    const slow = { canActivate: () => sleep(20, true) };
    const stamping = {
      canActivate: (context: any) => Boolean(context.switchToHttp().getResponse().header('x-a', 'a')),
    };
    @Injectable()
    class Tools {
      @Tool() report(ctx: McpContext) {
        ctx.progress(1);
      }
      @Tool() @UseGuards(slow, AuthGuard('jwt'), stamping) me(@CurrentUser('id') id: string) {
        return id;
      }
    }
    const { url, logs } = await start(platform, { imports: [AuthModule, McpModule.forRoot()], providers: [Tools] });
    const { headers } = await openSession(url, { version: '2025-03-26' });
    const batch = ['report', 'me'].map((name) => request('tools/call', { name, _meta: { progressToken: name } }));
    for (const [credentials, expected] of [
      [as('ann'), 'ann'],
      [{}, 'Unauthorized'],
    ] as const) {
      const { messages } = await post(url, batch, { ...headers, ...credentials });
      expect(messages[0].method).toBe('notifications/progress');
      expect(textOf(messages.flat().find(({ id }) => id === batch[1].id).result)).toBe(expected);
    }
    expect(logs).toEqual([]);
  });
});

describe.each(PLATFORMS)('the throttler on %s', (platform) => {
  @Injectable()
  class Tools {
    @Tool() @Throttle({ default: { limit: 1 } }) costly() {
      return String(ran.push('costly'));
    }
    @Tool() @SkipThrottle() free() {
      return 'free';
    }
  }
  const serve = (options = {}) =>
    start(platform, {
      imports: [ThrottlerModule.forRoot([{ ttl: 600_000, limit: 3 }]), McpModule.forRoot(options)],
      providers: [Tools, { provide: APP_GUARD, useClass: ThrottlerGuard }],
    });

  it('counts every request to the endpoint', async () => {
    const { url } = await serve();
    const statuses = [];
    for (let i = 0; i < 4; i++) statuses.push((await modern(url, 'tools/list')).status);
    expect(statuses).toEqual([200, 200, 200, 429]);
  });

  it('counts each tool by its own rule', async () => {
    const { url } = await serve({ decorators: [SkipThrottle()] });
    expect(await say(url, 'costly')).toBe('1');
    const refused = await modern(url, 'tools/call', { name: 'costly' });
    expect(refused.body.result).toMatchObject({
      isError: true,
      content: [{ text: expect.stringMatching(/Too Many/) }],
    });
    expect(Number(refused.headers.get('retry-after'))).toBeGreaterThan(0);
    for (let i = 0; i < 4; i++) expect(await say(url, 'free')).toBe('free');
    expect(ran).toEqual(['costly']);
  });
});

describe.each(PLATFORMS)('nestjs-cls on %s', (platform) => {
  @InjectableProxy({ strict: true })
  class Tenant {
    name: string;
    constructor(cls: ClsService) {
      this.name = cls.get('tenant');
    }
  }
  @Injectable()
  class Tools {
    constructor(
      private readonly cls: ClsService,
      private readonly tenant: Tenant,
    ) {}
    @Tool() async whose() {
      await sleep(5);
      return [this.cls.get('tenant'), this.tenant.name];
    }
  }

  it.each(['middleware', 'guard', 'interceptor'])('keeps callers apart, mounted as %s', async (mount) => {
    const setup = (cls: ClsService, from: any) =>
      cls.set('tenant', (from.switchToHttp?.().getRequest() ?? from).headers['x-tenant']);
    const { url } = await start(platform, {
      imports: [
        ClsModule.forRoot({ global: true, [mount]: { mount: true, setup } }),
        ClsModule.forFeature(Tenant),
        McpModule.forRoot(),
      ],
      providers: [Tools],
    });
    const tenants = Array.from({ length: 20 }, (_, i) => `t${i}`);
    // Twice, so that connections are used again by another tenant.
    for (const order of [tenants, tenants.toReversed()]) {
      const seen = await Promise.all(order.map((one) => dataOf(url, 'whose', {}, { 'x-tenant': one })));
      expect(seen).toEqual(order.map((one) => [one, one]));
    }
  });
});
