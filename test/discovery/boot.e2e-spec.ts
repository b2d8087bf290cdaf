import { Body, Controller, Get, Injectable, Module, Query, UseGuards } from '@nestjs/common';
import { IsInt, IsString } from 'class-validator';
import { Args, McpContext, McpMethod, McpModule, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { startApp } from '../support/app';

class IdDto {
  @IsString() id!: string;
}

interface Erased {
  id: string;
}

async function boot(type: any, options: object = {}) {
  const isController = Reflect.hasMetadata('path', type);
  const root = { imports: [McpModule.forRoot(options)], [isController ? 'controllers' : 'providers']: [type] };
  const { app, logs } = await startApp('fastify', root);
  await app.close();
  return logs;
}

describe('a mistake in a declaration stops the boot, with class, member and remedy', () => {
  class Never {
    @IsString() @IsInt() both!: string;
  }
  class TwoTools {
    @Tool({ name: 'same' }) a() {}
    @Tool({ name: 'same' }) b() {}
  }
  class TwoPrompts {
    @Prompt() sameName() {}
    @Prompt({ name: 'same_name' }) b() {}
  }
  class TwoResources {
    @Resource({ uri: 'a://b' }) a() {}
    @Resource({ uri: 'a://b' }) b() {}
  }
  class BadTemplate {
    @Resource({ uri: 'a://{id' }) run() {}
  }
  class Unfilled {
    @Resource({ uri: 'a://{other}' }) run(_input: IdDto) {}
  }
  class ErasedTool {
    @Tool() run(_input: Erased) {}
  }
  class ErasedMarked {
    @Tool() run(@Args() _input: Erased) {}
  }
  class ErasedTemplate {
    @Resource({ uri: 'a://{id}' }) run(_input: Erased) {}
  }
  class ErasedMethod {
    @McpMethod('acme/run') run(_input: Erased) {}
  }
  class ErasedContext {
    @Tool() run(_input: IdDto, _ctx: Pick<McpContext, 'user'>) {}
  }
  class TypeImport {
    @Tool() run(_input: IdDto) {}
  }
  // What tsc records for a class that came by `import type`.
  Reflect.defineMetadata('design:paramtypes', [Function], TypeImport.prototype, 'run');
  @Tool()
  class BareExecute {
    execute(_input: IdDto) {}
  }
  @Tool()
  class NoExecute {}
  class Property {
    run = () => {};
  }
  (Tool() as any)(Property.prototype, 'run');
  class Scalar {
    @Tool() run(_id: string) {}
  }
  class ScalarWithInput {
    @Tool({ input: IdDto }) run(_id: string) {}
  }
  class TwoDtos {
    @Tool() run(_a: IdDto, _b: IdDto) {}
  }
  class PickedList {
    @Tool() run(@Args('ids') _ids: string[]) {}
  }
  class NoRoute {
    @Tool() run(@Body() _body: IdDto) {}
  }
  class Unsatisfiable {
    @Tool() run(_input: Never) {}
  }
  class NoLister {
    @Resource({ uri: 'a://{id}', list: 'all' }) run(_input: IdDto) {}
  }
  @Controller()
  class RoutePrompt {
    @Prompt() @Get() run() {}
  }
  @Controller()
  class RouteTask {
    @Tool({ task: 'optional' }) @Get() run() {}
  }
  @Controller()
  class RouteExtra {
    @Tool({ input: IdDto }) @Get() run(@Query('page') _page: string) {}
  }
  @Controller()
  class RouteLacking {
    @Tool({ input: IdDto }) @Get(':id/:part') run() {}
  }

  it.each<[any, RegExp]>([
    [TwoTools, /^TwoTools\.b: .*"same".*TwoTools\.a\. Give one of them another name/],
    [TwoPrompts, /^TwoPrompts\.b: .*"same_name".*TwoPrompts\.sameName.*another name/],
    [TwoResources, /^TwoResources\.b: .*TwoResources\.a.*another uri/],
    [BadTemplate, /^BadTemplate\.run: .*a:\/\/\{id/],
    [Unfilled, /^Unfilled\.run: .*Add \{id\} to the uri/],
    [ErasedTool, /^ErasedTool\.run: .*parameter 1 was erased.*Give it a DTO class/],
    [ErasedMarked, /^ErasedMarked\.run: .*parameter 1 was erased/],
    [ErasedTemplate, /^ErasedTemplate\.run: .*parameter 1 was erased/],
    [ErasedMethod, /^ErasedMethod\.run: .*parameter 1 was erased/],
    [ErasedContext, /^ErasedContext\.run: .*parameter 2 was erased.*@Ctx\(\)/],
    [TypeImport, /^TypeImport\.run: .*was erased.*without "import type"/],
    [BareExecute, /^BareExecute\.execute: .*was erased.*@Args\(\)/],
    [NoExecute, /^NoExecute\.execute: it is no method\. Declare execute/],
    [Property, /^Property\.run: it is no method.*not a property/],
    [Scalar, /^Scalar\.run: nothing fills parameter 1, of type String.*@Args\('name'\)/],
    [ScalarWithInput, /^ScalarWithInput\.run: nothing fills parameter 1.*@Args\('name'\)/],
    [TwoDtos, /^TwoDtos\.run: nothing fills parameter 2.*remove this one/],
    [PickedList, /^PickedList\.run: @Args\('ids'\).*DTO class/],
    [NoRoute, /^NoRoute\.run: parameter 1 reads the body of a route.*Use @Args\(\)/],
    [Unsatisfiable, /^Unsatisfiable\.run: Never\.both/],
    [NoLister, /^NoLister\.run: list names "all".*Name one/],
    [RoutePrompt, /^RoutePrompt\.run: a route can be a tool, but no prompt\. Move/],
    [RouteTask, /^RouteTask\.run: .*Remove task/],
    [RouteExtra, /^RouteExtra\.run: its input has "id".*Remove it/],
    [RouteLacking, /^RouteLacking\.run: its input lacks "part".*Add it/],
  ])('%p', (type, message) => expect(boot(type)).rejects.toThrow(message));

  it('refuses a static method as it is declared', () => {
    expect(() => {
      class Static {
        @Tool() static run() {}
      }
      return Static;
    }).toThrow(/^Static\.run: .*instance method/);
  });
});

describe('a mistake in the options stops the boot', () => {
  @Injectable()
  class Empty {}
  @Module({})
  class Stranger {}

  it.each<[object, string]>([
    [{ include: [Stranger] }, 'Stranger in include is no module of this app'],
    [{ include: [undefined] }, 'Item 1 in include'],
    [{ include: Stranger }, 'include must be a list'],
    [{ name: '' }, 'name and version'],
    [{ path: 'a?b' }, 'path must be a URL path'],
    [{ transports: ['stdio'] }, 'serveStdio'],
    [{ secret: '' }, 'secret must be'],
    [{ backend: { shared: true } }, 'a shared backend needs a secret'],
    [{ tasks: { worker: false } }, 'needs a shared backend'],
    [{ unknownArguments: 'keep' }, 'unknownArguments must be'],
    [{ cacheTtlMs: -1 }, 'cacheTtlMs must be'],
    [{ authh: {} }, 'McpModule: the option authh is not known; did you mean "auth"?'],
    [{ auth: null }, 'auth is null'],
  ])('%j', (options, message) => expect(boot(Empty, options)).rejects.toThrow(message));

  it('refuses two servers on one path', async () => {
    const imports = [McpModule.forRoot(), McpModule.forRoot({ name: 'other', path: '/mcp/' })];
    await expect(startApp('express', { imports })).rejects.toThrow('two servers have the path /mcp');
  });
});

describe('a misspelt option', () => {
  class Open {
    @Tool({ scope: ['admin'] } as any) run() {}
  }
  class Named {
    @Tool('named' as any) run() {}
  }

  it.each([
    [Open, 'Open.run: the option scope is not known; did you mean "scopes"?'],
    [Named, 'Named.run: its options must be an object'],
  ])('stops the boot of %p', (type, message) => expect(boot(type)).rejects.toThrow(message));
});

describe('the boot warns', () => {
  it('of an unknown option, and of an input without decorators', async () => {
    class Bare {
      limit = 10;
    }
    class Careless {
      @Tool({ parameters: IdDto } as any) run(_input: Bare) {}
    }
    expect(await boot(Careless, { logging: false })).toEqual([
      expect.stringMatching(/^McpModule: the option logging /),
      expect.stringMatching(/^Careless\.run: the option parameters /),
      expect.stringMatching(/^Bare takes no arguments/),
    ]);
  });

  it('of each tool name that some clients refuse', async () => {
    class Names {
      @Tool({ name: 'orders.list' }) dotted() {}
      @Tool({ name: 'x'.repeat(65) }) long() {}
      @Tool({ name: `A-${'_'.repeat(62)}` }) fine() {}
      @Prompt({ name: 'any thing' }) prompt() {}
    }
    expect(await boot(Names)).toEqual([
      expect.stringMatching(/^Names\.dotted: .*"orders\.list".*\[a-zA-Z0-9_-\]\{1,64\}/),
      expect.stringMatching(/^Names\.long: /),
    ]);
  });

  it('of scopes on a route whose caller nothing identifies before it is sent', async () => {
    const guard = { canActivate: () => true };
    @Controller()
    class Scoped {
      @Tool({ scopes: ['read'] }) @Get() @UseGuards(guard) run() {}
    }
    expect(await boot(Scoped)).toEqual([expect.stringMatching(/^Scoped\.run: .*decorators: \[UseGuards/)]);
    expect(await boot(Scoped, { decorators: [UseGuards(guard)] })).toEqual([]);
    expect(await boot(Scoped, { auth: { bearer: 'a-long-enough-secret-token' }, routeHeaders: () => ({}) })).toEqual(
      [],
    );
  });
});
