import { Body, Controller, Delete, Get, Head, Injectable, Module, Param, Post, Sse, Version } from '@nestjs/common';
import { VersioningType } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { McpModule, Prompt, Resource, RouteTools, Tool } from 'nestjs-mcp-module';
import { EMPTY } from 'rxjs';
import { start, useApp } from '../support/app';
import { dataOf, say, toolsOf } from '../support/tools';

abstract class Crud {
  @Get(':id') findOne(@Param('id') id: string) {
    return `${this.constructor.name} ${id}`;
  }
}

@RouteTools({ except: ['exportAll'], timeoutMs: 5000, annotations: { openWorldHint: true }, meta: { team: 'billing' } })
@Controller('invoices')
class InvoicesController extends Crud {
  @Get() findAll() {}
  @Post('export') exportAll() {}
  @ApiOperation({ summary: 'Void an invoice', description: 'It stays on record.' }) @Post(':id/void') void() {}
  @Tool({ description: 'Delete it', annotations: { idempotentHint: false }, meta: { risk: 1 } })
  @Delete(':id')
  remove() {}
  @Tool({ name: 'search', title: 'Search', annotations: { readOnlyHint: true } }) @Post('search') search() {}
  @Post('notes') addNote(@Body() note: { text: string }) {
    return note;
  }
  @Sse('live/feed') live() {
    return EMPTY;
  }
  @Head('meta/exists') exists() {}
  @Post('long') recalculateEveryOutstandingBalanceForTheWholeOrganizationNow() {}
  @Post('longer') recalculateEveryOutstandingBalanceForTheWholeOrganizationLater() {}
  @Tool() plainTool() {}
  helper() {}
}

@RouteTools({ only: ['findOne'], prefix: 'crm-' })
@Controller('people')
class PeopleController extends Crud {
  @Get() findAll() {}
}

@Controller('hidden')
class HiddenController extends Crud {}

/** Classes of one name, as an app has them in different folders. */
function users(path: string, version?: string) {
  @RouteTools()
  @Controller({ path, version })
  class UsersController {
    @Get() list() {
      return `${path} ${version}`;
    }
  }
  return UsersController;
}

@Module({ controllers: [users('admin/users')] })
class AdminModule {}
@Module({ controllers: [users('users')] })
class UsersModule {}

describe('@RouteTools', () => {
  const root = {
    imports: [McpModule.forRoot()],
    controllers: [InvoicesController, PeopleController, HiddenController],
  };
  const server = useApp('fastify', root);

  it('serves the routes that it names, inherited ones too, and no others', async () => {
    expect(Object.keys(await toolsOf(server.url)).filter((name) => !name.includes('recalculate'))).toEqual([
      'crm-find_one',
      'invoices_add_note',
      'invoices_find_all',
      'invoices_find_one',
      'invoices_remove',
      'invoices_void',
      'plain_tool',
      'search',
    ]);
    expect(await say(server.url, 'invoices_find_one', { id: 1 })).toBe('InvoicesController 1');
    expect(await say(server.url, 'crm-find_one', { id: 2 })).toBe('PeopleController 2');
  });

  it('gives every tool a title, a description and all its hints', async () => {
    const tools = await toolsOf(server.url);
    const reading = { readOnlyHint: true, destructiveHint: false, idempotentHint: true };
    expect(tools['crm-find_one']).toMatchObject({
      title: 'People: find one',
      description: 'People: find one (GET /people/:id)',
    });
    expect(tools['crm-find_one'].annotations).toEqual({ title: 'People: find one', ...reading, openWorldHint: false });
    expect(tools.invoices_void).toMatchObject({
      title: 'Void an invoice',
      description: 'Void an invoice\n\nIt stays on record.',
      annotations: { readOnlyHint: false, destructiveHint: true, idempotentHint: false },
    });
    expect(tools.search.annotations).toEqual({ title: 'Search', ...reading, openWorldHint: true });
  });

  it("lets a method's own @Tool refine the shared options", async () => {
    const tools = await toolsOf(server.url);
    expect(tools.invoices_find_all._meta).toEqual({ team: 'billing' });
    expect(tools.invoices_remove).toMatchObject({
      description: 'Delete it',
      annotations: { destructiveHint: true, idempotentHint: false, openWorldHint: true },
      _meta: { team: 'billing', risk: 1 },
    });
    expect(tools.plain_tool._meta).toBeUndefined();
  });

  it('keeps long names within 64 characters, and apart', async () => {
    const names = Object.keys(await toolsOf(server.url)).filter((name) => name.includes('recalculate'));
    expect(names.map((name) => name.length)).toEqual([64, 64]);
  });

  it('logs one line for each route that it skips or cannot type', async () => {
    expect(server.logs).toEqual([
      expect.stringMatching(/^InvoicesController\.addNote: .*erased.*"body" takes any object/),
      expect.stringMatching(/^InvoicesController\.live is skipped: an @Sse route/),
      expect.stringMatching(/^InvoicesController\.exists is skipped: a route for HEAD/),
      expect.stringMatching(/^InvoicesController\.recalculate.*too long once a host prefixes it/),
    ]);
    for (const args of [{ body: { text: 'a' } }, { text: 'a' }]) {
      expect(await dataOf(server.url, 'invoices_add_note', args)).toEqual({ text: 'a' });
    }
  });

  it('shares scopes, which a method may replace or lift', async () => {
    @RouteTools({ scopes: ['write'] })
    @Controller('docs')
    class Docs {
      @Post() create() {}
      @Tool({ scopes: ['read'] }) @Get() list() {}
      @Tool({ anonymous: true }) @Get('help') help() {}
    }
    const auth = { bearer: 'a-token-that-is-long-enough-to-pass', scopes: ['read'] };
    const { url } = await start('fastify', { imports: [McpModule.forRoot({ auth })], controllers: [Docs] });
    expect(Object.keys(await toolsOf(url, { authorization: `Bearer ${auth.bearer}` }))).toEqual([
      'docs_help',
      'docs_list',
    ]);
  });

  it.each<[string, any, Record<string, string>]>([
    [
      'version',
      { controllers: [users('users', '1'), users('users', '2')] },
      { users_list_v1: 'users 1', users_list_v2: 'users 2' },
    ],
    [
      'module',
      { imports: [UsersModule, AdminModule] },
      { admin_users_list: 'admin/users undefined', users_list: 'users undefined' },
    ],
    ['path', { controllers: [users('a'), users('b')] }, { a_users_list: 'a undefined', b_users_list: 'b undefined' }],
  ])('tells controllers of one name apart by their %s', async (_, { imports = [], controllers }, expected) => {
    const setup = (app: any) => app.enableVersioning({ type: VersioningType.URI });
    const { url } = await start('fastify', { imports: [...imports, McpModule.forRoot()], controllers }, { setup });
    const names = Object.keys(await toolsOf(url));
    expect(Object.fromEntries(await Promise.all(names.map(async (name) => [name, await say(url, name)])))).toEqual(
      expected,
    );
  });

  it('leaves a name to the tool that chose it', async () => {
    @RouteTools()
    @Controller('jobs')
    class Jobs {
      @Get() @Version('1') list() {}
      @Tool({ name: 'jobs_list' }) mine() {
        return 'mine';
      }
    }
    const { url } = await start('fastify', { imports: [McpModule.forRoot()], controllers: [Jobs] });
    expect(Object.keys(await toolsOf(url))).toEqual(['jobs_list', 'jobs_list_v1']);
    expect(await say(url, 'jobs_list')).toBe('mine');
  });
});

it('reports every mistake of a boot in one error', async () => {
  @RouteTools({ except: ['exportAl'] })
  @Controller('a')
  class Mistyped {
    @Get() exportAll() {}
  }
  @RouteTools({ name: 'x' } as object)
  @Controller('b')
  class Unshared {}
  @RouteTools({ scope: ['admin'] } as object)
  @Controller('c')
  class NearMiss {}
  @Controller('d')
  class Routes {
    @Tool() @Post() erased(@Body() _body: { text: string }) {}
    @Tool() @Sse() live() {}
  }
  @RouteTools()
  @Injectable()
  class Provider {
    @Tool({ name: 'same' }) first() {}
    @Tool({ name: 'same' }) second() {}
    @Prompt() erased(_input: { a: string }) {}
    @Resource({ uri: 'a://{id' }) template() {}
  }
  const root = {
    imports: [McpModule.forRoot()],
    controllers: [Mistyped, Unshared, NearMiss, Routes],
    providers: [Provider],
  };
  const error = await start('fastify', root).catch((thrown) => thrown);
  expect(error.message.split('\n')).toEqual(
    [
      /have 9 mistakes/,
      /^- @RouteTools of Mistyped: except names "exportAl".*exportAll/,
      /^- @RouteTools of Unshared: routes cannot share the option name/,
      /^- @RouteTools of NearMiss: .*did you mean "scopes"/,
      /^- @RouteTools of Provider: it is for a controller/,
      /^- Routes\.erased: .*compiler plugin/,
      /^- Routes\.live: an @Sse route/,
      /^- Provider\.second: .*already declared by Provider\.first/,
      /^- Provider\.erased: /,
      /^- Provider\.template: /,
    ].map((line) => expect.stringMatching(line)),
  );
});
