import { Body, Controller, Delete, Get, Injectable, Ip, Module, NotFoundException, Param } from '@nestjs/common';
import {
  ParseArrayPipe,
  Patch,
  Post,
  Put,
  Query,
  Req,
  Scope,
  UseGuards,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import { ApiBody, ApiOperation, ApiParam, ApiProperty } from '@nestjs/swagger';
import { Transform, Type } from 'class-transformer';
import { IsInt, IsOptional, IsString, ValidateNested } from 'class-validator';
import { McpModule, Tool } from 'nestjs-mcp-module';
import { PLATFORMS, start, useApp } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { dataOf, resultOf, say, toolsOf } from '../support/tools';
import { modern } from '../support/wire';
import { as, AuthModule, CurrentUser, Envelope, JwtGuard } from './grown-app';

class NoteDto {
  @ApiProperty({ description: 'What it says' }) @Transform(({ value }) => `${value}!`) @IsString() text!: string;
}
class PageDto {
  @IsOptional() @Type(() => Number) @IsInt() page?: number;
}
class Folder {
  @IsString() name!: string;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Folder) folders?: Folder[];
}
class Receipt {
  @Transform(({ value }) => value * 2, { toPlainOnly: true }) @IsInt() cents!: number;
  @IsString() status!: string;
}

const ran: string[] = [];
const owner = {
  canActivate(context: any) {
    const { params, user } = context.switchToHttp().getRequest();
    return params.id === user.id;
  },
};
const tree = {
  properties: { size: { $ref: '#/$defs/size' }, next: { $ref: '#' } },
  $defs: { size: { type: 'integer', minimum: 1 } },
  type: 'object',
};

@Controller('notes')
class Notes {
  @Get('admin') admin() {
    ran.push('admin');
  }
  @Tool()
  @Get(':id')
  @ApiOperation({ summary: 'Read a note' })
  @ApiParam({ name: 'id', description: 'Its id' })
  read(@Param('id') id: string, @Query() { page }: PageDto, @Req() request: any) {
    if (id === 'gone') throw new NotFoundException('No such note');
    if (id === 'bad') throw new Error('the password is hunter2');
    return { id, page, marked: (request.raw ?? request).marked };
  }
  @Tool({ description: 'Write' }) @Post() create(@Body() note: NoteDto, @Ip() ip: string) {
    return { ...note, ip };
  }
  @Tool() @Put(':id') @UseGuards(JwtGuard, owner) replace(@Body() note: NoteDto, @CurrentUser('id') by: string) {
    ran.push('replace');
    return { ...note, by };
  }
  @Tool({ annotations: { destructiveHint: false } }) @Patch(':id') amend() {}
  @Tool() @Delete(':id') remove() {}
  @Tool({ input: NoteDto }) @Post('narrow') narrow(@Body() note: NoteDto, @Query() _page: PageDto) {
    return note;
  }
  @Tool() @Post('folders') @ApiBody({ type: [Folder] }) folders(@Body() folders: Folder[]) {
    return folders;
  }
  @Tool() @Post('tree') @ApiBody({ schema: tree as any }) tree(@Body() body: object) {
    return body;
  }
  @Tool({ output: Receipt }) @Post('pay') @UseInterceptors(Envelope) pay() {
    return { cents: 5, status: 'paid', secret: 1 };
  }
}

@Injectable({ scope: Scope.REQUEST })
class Counter {
  count = 0;
}

@Controller('scoped')
class Scoped {
  constructor(private readonly counter: Counter) {}
  @Tool() @Get() count() {
    return { count: ++this.counter.count };
  }
}

@Module({ imports: [AuthModule], controllers: [Notes, Scoped], providers: [Counter] })
class NotesModule {
  configure(consumer: any) {
    consumer.apply((request: any, _: any, next: any) => ((request.marked = true), next())).forRoutes(Notes);
  }
}

describe.each(PLATFORMS)('a route as a tool on %s', (platform) => {
  const setup = (app: any) =>
    app.useGlobalPipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true, transform: true }));
  const server = useApp(platform, { imports: [NotesModule, McpModule.forRoot()] }, { setup });
  beforeEach(() => void (ran.length = 0));

  it('is listed only where it is marked, with a flat schema, descriptions and annotations', async () => {
    const tools = await toolsOf(server.url);
    expect(Object.keys(tools).join(' ')).toBe('amend count create folders narrow pay read remove replace tree');
    expect(tools.read).toMatchObject({
      description: 'Read a note',
      inputSchema: { properties: { id: { description: 'Its id' }, page: { type: 'integer' } }, required: ['id'] },
    });
    expect(tools.replace.inputSchema).toMatchObject({
      properties: { text: { description: 'What it says' } },
      required: ['id', 'text'],
    });
    expect(['read', 'create', 'replace', 'amend', 'remove'].map((name) => tools[name].annotations)).toMatchObject([
      { readOnlyHint: true, destructiveHint: false, idempotentHint: true },
      { readOnlyHint: false, destructiveHint: true, idempotentHint: false },
      { readOnlyHint: false, destructiveHint: true, idempotentHint: true },
      { readOnlyHint: false, destructiveHint: false, idempotentHint: false },
      { readOnlyHint: false, destructiveHint: true, idempotentHint: true },
    ]);
    await expect(say(server.url, 'admin')).rejects.toThrow('Unknown tool');
  });

  it.each(ERAS)('gives a %s client what the request gives, middleware included', async (era) => {
    const client = await connect(era, server.url);
    const direct = await (await fetch(`${server.origin}/notes/7?page=2`)).text();
    expect(JSON.parse(direct)).toEqual({ id: '7', page: 2, marked: true });
    expect(textOf(await client.call('read', { id: '7', page: '2' }))).toBe(direct);
  });

  it("has the caller's address, a scope of its own, and runs each @Transform once", async () => {
    expect(await dataOf(server.url, 'create', { text: 'a' })).toEqual({ text: 'a!', ip: '127.0.0.1' });
    expect(await dataOf(server.url, 'narrow', { text: 'a' })).toEqual({ text: 'a!' });
    for (let i = 0; i < 2; i++) expect(await dataOf(server.url, 'count')).toEqual({ count: 1 });
  });

  it("shows the route's guards the caller's credentials and the arguments", async () => {
    const replace = (id: string, headers?: object) => say(server.url, 'replace', { id, text: 'a' }, headers);
    expect([await replace('ann'), await replace('bob', as('ann')), ran]).toEqual([
      'error: Unauthorized',
      'error: Forbidden resource',
      [],
    ]);
    expect(await replace('ann', as('ann'))).toBe('{"text":"a!","by":"ann"}');
  });

  it('lets no argument escape its place', async () => {
    for (const id of ['../admin', 'a?page=9', 'a\r\nx-admin: 1']) {
      expect(await dataOf(server.url, 'read', { id })).toEqual({ id, marked: true });
    }
    for (const id of ['..', 'admin']) expect(await say(server.url, 'read', { id })).toMatch(/^error: .*\bid\b/);
    expect(ran).toEqual([]);
  });

  it('tells the model of a 4xx, and masks a 5xx', async () => {
    expect(await say(server.url, 'read', { id: 'gone' })).toBe('error: No such note');
    expect(await say(server.url, 'read', { id: 'bad' })).toMatch(/^error: Internal error \(reference \w+\)$/);
    expect(server.logs.join()).toContain('hunter2');
  });

  it('keeps the references of a schema whole', async () => {
    const body = [{ name: 'a', folders: [{ name: 'b', folders: [{ name: 'c' }] }] }];
    expect(await dataOf(server.url, 'folders', { body })).toEqual(body);
    expect(await say(server.url, 'folders', { body: [{ name: 'a', folders: [{}] }] })).toMatch(
      /^error: .*folders\[0\]\.name/s,
    );
    const deep = { size: 1, next: { size: 2, next: { size: 3 } } };
    expect(await dataOf(server.url, 'tree', deep)).toEqual(deep);
    expect(await say(server.url, 'tree', { next: { next: { size: 0 } } })).toMatch(/^error: .*next\.next\.size/s);
  });

  it('sends a list in the form that the route reads', async () => {
    class Search {
      @Transform(({ value }) => value.split(';')) @IsString({ each: true }) tags!: string[];
    }
    @Controller('search')
    class Searches {
      @Tool() @Get() search(
        @Query('ids', new ParseArrayPipe({ items: Number })) ids: number[],
        @Query() { tags }: Search,
      ) {
        return { ids, tags };
      }
    }
    const root = { imports: [McpModule.forRoot()], controllers: [Searches] };
    const { url } = await start(platform, root, {
      setup: (app) => app.useGlobalPipes(new ValidationPipe({ transform: true })),
    });
    for (const args of [
      { ids: [1, 2], tags: ['a', 'b'] },
      { ids: [1], tags: ['a'] },
    ])
      expect(await dataOf(url, 'search', args)).toEqual(args);
    expect(await say(url, 'search', { ids: [1], tags: ['a;b'] })).toBe('error: No item of tags may contain ";"');
  });

  it('takes a declared output out of its envelope, as the route wrote it', async () => {
    expect((await resultOf(server.url, 'pay')).structuredContent).toEqual({ cents: 5, status: 'paid' });
  });

  it('checks scopes against the caller that the endpoint identified, and otherwise refuses', async () => {
    @Controller('reports')
    class Reports {
      @Tool({ scopes: ['reports'] }) @Get() @UseGuards(JwtGuard) report() {
        return 'report';
      }
    }
    const statuses = async (options: object) => {
      const { url } = await start(platform, {
        imports: [AuthModule, McpModule.forRoot(options)],
        controllers: [Reports],
      });
      const ask = async (headers: object) => (await modern(url, 'tools/call', { name: 'report' }, { headers })).status;
      return [await ask(as('ann', 'reports')), await ask(as('bob'))];
    };
    expect(await statuses({ decorators: [UseGuards(JwtGuard)] })).toEqual([200, 403]);
    expect(await statuses({})).toEqual([401, 401]);
  });
});
