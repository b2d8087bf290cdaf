import { Controller, Get, Inject, Injectable, Module, Scope, UseGuards } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { McpModule, Tool } from 'nestjs-mcp-module';
import { PLATFORMS, start } from '../support/app';
import { say, toolsOf } from '../support/tools';

class Tools {
  label = 'class';
  @Tool() which() {
    return this.label;
  }
}
const labelled = (label: string) => Object.assign(new Tools(), { label });

@Module({ providers: [Tools], exports: [Tools] })
class Feature {}

describe.each(PLATFORMS)('providers on %s', (platform) => {
  const serve = (providers: any[], imports: any[] = [], options = {}) =>
    start(platform, { imports: [McpModule.forRoot(options), ...imports], providers });
  const shared = labelled('value');

  it.each<[string, any[], string]>([
    ['a factory', [{ provide: 'T', useFactory: async () => labelled('factory') }], 'factory'],
    ['a scoped factory', [{ provide: Tools, scope: Scope.REQUEST, useFactory: () => labelled('scoped') }], 'scoped'],
    ['a value', [{ provide: Symbol('T'), useValue: shared }], 'value'],
    ['a value under two tokens', ['A', 'B'].map((provide) => ({ provide, useValue: shared })), 'value'],
    ['a stand-in value', [{ provide: Tools, useValue: { which: () => 'stand-in' } }], 'stand-in'],
    ['an alias', [{ provide: 'T', useExisting: Tools }, Tools], 'class'],
    ['a factory that passes it on', [{ provide: 'T', inject: [Tools], useFactory: (t: any) => t }, Tools], 'class'],
    ['a second token', [{ provide: 'T', useClass: Tools }, Tools], 'class'],
    ['a value beside the class', [{ provide: 'T', useValue: shared }, Tools], 'class'],
    [
      'values that are no instances',
      [Tools, ...[null, 0, 'a', Object.create(null), Tools].map((useValue, i) => ({ provide: `V${i}`, useValue }))],
      'class',
    ],
  ])('finds a tool once behind %s', async (_, providers, label) => {
    const { url, logs } = await serve(providers);
    expect(Object.keys(await toolsOf(url))).toEqual(['which']);
    expect([await say(url, 'which'), logs]).toEqual([label, []]);
  });

  it('finds a class that two modules provide once', async () => {
    expect(await say((await serve([Tools], [Feature])).url, 'which')).toBe('class');
  });

  it('finds a scoped subclass once, where its base class is an alias of it', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class Scoped extends Tools {
      override label = 'scoped';
    }
    expect(await say((await serve([Scoped, { provide: Tools, useExisting: Scoped }])).url, 'which')).toBe('scoped');
  });

  it('follows an alias out of an included module, and nothing else', async () => {
    @Module({ imports: [Feature], providers: [{ provide: 'T', useExisting: Tools }] })
    class Aliasing {}
    @Module({ imports: [Feature] })
    class Importing {}
    expect(await say((await serve([], [Aliasing], { include: [Aliasing] })).url, 'which')).toBe('class');
    await expect(say((await serve([], [Importing], { include: [Importing] })).url, 'which')).rejects.toThrow();
  });

  it('warns where two instances leave open which is meant', async () => {
    const { url, logs } = await serve(['A', 'B'].map((provide) => ({ provide, useFactory: () => labelled(provide) })));
    expect(await say(url, 'which')).toBe('A');
    expect(logs).toEqual([expect.stringContaining('Tools is provided as A and as B, and only A is served')]);
  });

  it('takes a controller that is also a provider for a controller', async () => {
    @Controller('both')
    class Both {
      @Tool() @Get() both() {
        return 'route';
      }
    }
    @Module({ controllers: [Both] })
    class Routes {}
    expect((await toolsOf((await serve([Both], [Routes])).url)).both.annotations.readOnlyHint).toBe(true);
  });

  it('runs the guards of a provider that a factory made, with their own scopes', async () => {
    let made = 0;
    @Injectable()
    class Single {
      constructor(@Inject('OPEN') private readonly open: boolean) {
        made++;
      }
      canActivate = () => this.open;
    }
    @Injectable()
    class Caller {
      constructor(@Inject(REQUEST) readonly request: any) {}
    }
    @Injectable()
    class PerRequest {
      constructor(private readonly caller: Caller) {}
      canActivate = () => this.caller.request.headers['x-pass'] === 'yes';
    }
    class Guarded {
      @Tool() @UseGuards(Single, PerRequest) run() {
        return 'ran';
      }
    }
    const { url } = await serve([
      Caller,
      { provide: 'OPEN', useValue: true },
      { provide: 'G', useFactory: () => new Guarded() },
    ]);
    const answers = [];
    for (const pass of ['yes', 'no', 'yes']) answers.push(await say(url, 'run', {}, { 'x-pass': pass }));
    expect([answers, made]).toEqual([['ran', 'error: Forbidden resource', 'ran'], 1]);
  });
});

describe('a testing module', () => {
  @Injectable()
  class Closed {
    canActivate = () => false;
  }
  @Injectable()
  class Guarded {
    @Tool() @UseGuards(Closed) which() {
      return 'real';
    }
  }
  class Fake {
    which = () => 'fake';
  }

  it.each<[string, (by: any) => any]>([
    ['value', (by) => by.useValue(new Fake())],
    ['class', (by) => by.useClass(Fake)],
    ['factory', (by) => by.useFactory({ factory: () => new Fake() })],
  ])('can replace a provider by a %s, and its guard', async (_, replace) => {
    const builder = Test.createTestingModule({ imports: [McpModule.forRoot()], providers: [Guarded] });
    replace(builder.overrideProvider(Guarded));
    builder.overrideGuard(Closed).useValue({ canActivate: () => true });
    const app = (await builder.compile()).createNestApplication();
    try {
      await app.listen(0, '127.0.0.1');
      expect(await say(`${await app.getUrl()}/mcp`, 'which')).toBe('fake');
    } finally {
      await app.close();
    }
  });
});
