import { Inject, Injectable, Module, UseGuards, Version, VersioningType } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { getMcpToken, McpModule, McpNotifier, McpRegistry, Tool } from 'nestjs-mcp-module';
import { PLATFORMS, start } from '../support/app';
import { connect } from '../support/clients';
import { say } from '../support/tools';
import { post, request } from '../support/wire';

@Injectable()
class Tools {
  @Tool() ping() {
    return 'pong';
  }
}

@Injectable()
class Config {
  async createMcpOptions() {
    return { name: 'configured', version: '2.0.0', path: 'tools' };
  }
}

@Module({ providers: [Config], exports: [Config] })
class ConfigModule {}

@Injectable()
class Delegating {
  constructor(private readonly config: Config) {}
  createMcpOptions = () => this.config.createMcpOptions();
}

describe.each(PLATFORMS)('the module on %s', (platform) => {
  const serve = (module: any, options?: any) => start(platform, { imports: [module], providers: [Tools] }, options);
  const imports = [ConfigModule];

  it.each<[string, object]>([
    ['useFactory', { imports, inject: [Config], useFactory: (config: Config) => config.createMcpOptions() }],
    ['useClass', { imports, useClass: Delegating }],
    ['useExisting', { imports, useExisting: Config }],
  ])('takes its options, and its path, from %s', async (_, options) => {
    const { origin, url } = await serve(McpModule.forRootAsync(options));
    const client = await connect('2025', `${origin}/tools`);
    expect(client.getServerVersion()).toEqual({ name: 'configured', version: '2.0.0' });
    expect(await say(`${origin}/tools`, 'ping')).toBe('pong');
    expect((await post(url, request('ping'))).status).toBe(404);
  });

  it('takes the name beside the factory for its tokens, and for a server that has none', async () => {
    const { app, url } = await serve(McpModule.forRootAsync({ name: 'a', useFactory: () => ({ name: undefined }) }));
    expect((await connect('2025', url)).getServerVersion().name).toBe('a');
    expect(app.get(getMcpToken(McpNotifier, 'a'))).toBe(app.get(McpNotifier));
  });

  it('lets the factory use a provider that injects the services', async () => {
    @Injectable()
    class Needy {
      constructor(@Inject(McpNotifier) readonly notifier: McpNotifier) {}
    }
    @Module({ providers: [Needy], exports: [Needy] })
    class NeedyModule {}
    const useFactory = (needy: Needy) => ({ instructions: needy.notifier.constructor.name });
    const { url } = await serve(McpModule.forRootAsync({ imports: [NeedyModule], inject: [Needy], useFactory }));
    expect((await connect('2025', url)).getInstructions()).toBe('McpNotifier');
  });

  it('puts decorators on the endpoint once, and wants them beside the factory', async () => {
    const canActivate = jest.fn(() => true);
    const decorators = [UseGuards({ canActivate })];
    await say((await serve(McpModule.forRootAsync({ decorators, useFactory: () => ({}) }))).url, 'ping');
    expect(canActivate).toHaveBeenCalledTimes(1);
    await expect(serve(McpModule.forRootAsync({ useFactory: () => ({ decorators }) }))).rejects.toThrow(
      'Put them beside useFactory',
    );
  });

  it('reads bodies itself on an endpoint that was given a version', async () => {
    const setup = (app: any) => app.enableVersioning({ type: VersioningType.URI });
    const { origin } = await serve(McpModule.forRoot({ decorators: [Version('2')] }), { setup });
    expect((await post(`${origin}/v2/mcp`, '{')).body.error.code).toBe(-32700);
  });

  it('serves at the root path', async () => {
    const { origin } = await serve(McpModule.forRoot({ path: '/' }));
    expect(await say(origin, 'ping')).toBe('pong');
    expect((await post(origin, '{')).body.error.code).toBe(-32700);
  });

  it('mounts no route when it has no transports', async () => {
    const { origin } = await serve(McpModule.forRoot({ transports: [] }));
    for (const path of ['/', '/mcp']) {
      for (const method of ['GET', 'POST', 'DELETE']) expect((await fetch(origin + path, { method })).status).toBe(404);
    }
  });
});

it('forRootAsync names what it needs', () => {
  expect(() => McpModule.forRootAsync({})).toThrow('needs useFactory, useClass or useExisting');
});

it('starts in an app without HTTP', async () => {
  @Module({ imports: [McpModule.forRoot()], providers: [Tools] })
  class Root {}
  const context = await NestFactory.createApplicationContext(Root, { logger: false, abortOnError: false });
  expect(context.get(McpRegistry)).toBeInstanceOf(McpRegistry);
  await context.close();
});

it('keeps two servers apart where Nest identifies modules by their content', async () => {
  @Module({ imports: [McpModule.forRoot({ path: 'a' }), McpModule.forRoot({ path: 'b' })], providers: [Tools] })
  class Root {}
  const options = { logger: false, abortOnError: false, moduleIdGeneratorAlgorithm: 'deep-hash' } as const;
  const app = await NestFactory.create(Root, options);
  try {
    await app.listen(0, '127.0.0.1');
    for (const path of ['a', 'b']) expect(await say(`${await app.getUrl()}/${path}`, 'ping')).toBe('pong');
  } finally {
    await app.close();
  }
});
