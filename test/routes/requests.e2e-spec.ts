import { Body, Controller, Delete, Get, Header, Headers, HttpCode, Ip, Module, Param, Post, Put } from '@nestjs/common';
import { DefaultValuePipe, ForbiddenException, ParseEnumPipe, ParseIntPipe, Query, Req, Res } from '@nestjs/common';
import { Redirect, StreamableFile, Version, VersioningType } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { ApiBody, ApiOperation, ApiParam, ApiQuery } from '@nestjs/swagger';
import { IsInt, IsOptional, IsString } from 'class-validator';
import { McpModule, RouteTools, Tool } from 'nestjs-mcp-module';
import { Readable } from 'node:stream';
import { z } from 'zod';
import { PLATFORMS, start, useApp } from '../support/app';
import { dataOf, resultOf, say, toolsOf } from '../support/tools';

class NoteDto {
  @IsString() text!: string;
  @IsOptional() @IsInt() stars?: number;
}

const ran: string[] = [];
const seen: string[] = [];
let hanging: (request: any) => void;

@RouteTools({ prefix: '', except: ['secret', 'secretPart'] })
@Controller('notes')
class Notes {
  @Get('secret') secret() {
    ran.push('secret');
  }
  @Get('who') who(@Ip() ip: string, @Headers() headers: object) {
    return { ip, headers };
  }
  @Get('fail') fail(@Query('status', ParseIntPipe) status: number) {
    throw status === 403 ? new ForbiddenException(['not', 'yours']) : new Error('the password is hunter2');
  }
  @Get('text') text() {
    return 'plain';
  }
  @Get('file') @Header('content-type', 'image/png') file() {
    return new StreamableFile(Buffer.alloc(300_000, 255));
  }
  @Get('away') @Redirect('/notes/secret') away() {}
  @Tool({ timeoutMs: 20 }) @Get('hang') hang(@Req() request: any) {
    return new Promise(() => hanging(request));
  }
  @Get('range/:from-:to') range(@Param() params: object) {
    return params;
  }
  @Get('tree/*') tree(@Req() request: any) {
    return request.url;
  }
  @Get('secret/:part') secretPart() {
    ran.push('secretPart');
  }
  @Get(':id/tags') tags() {}
  @Get(':id')
  @ApiOperation({ summary: 'Read a note' })
  @ApiParam({ name: 'id', description: 'The note' })
  @ApiQuery({ name: 'tag', required: false, isArray: true, type: String })
  one(
    @Param('id') id: string,
    @Query('page', new DefaultValuePipe(1), ParseIntPipe) page: number,
    @Query('order', new ParseEnumPipe({ Up: 'up', Down: 'down' }, { optional: true })) order: string,
    @Query('tag') tag: string[],
  ) {
    return { id, page, order, tag };
  }
  @Put(':id') put(@Param('id', ParseIntPipe) id: number, @Body() body: NoteDto) {
    return { id, body };
  }
  @Post('many') @ApiBody({ type: [NoteDto] }) many(@Body() body: NoteDto[]) {
    return body;
  }
  @Post('zod') zod(@Body({ schema: z.object({ size: z.number() }) }) body: { size: number }) {
    return body;
  }
  @Delete(':id') @HttpCode(204) remove() {}
  @Get('raw/stream') stream(@Res() response: any) {
    const raw = response.raw ?? response;
    raw.writeEarlyHints({ link: '</a.css>; rel=preload' });
    raw.writeHead(200, { 'Content-Type': 'text/csv', 'Transfer-Encoding': 'chunked' });
    Readable.from(['a,b\r\n', 'é'.repeat(40_000)]).pipe(raw);
  }
  @Get('raw/cut') cut(@Res() response: any) {
    const raw = response.raw ?? response;
    raw.write('half');
    raw.destroy();
  }
  @Get('raw/events') events(@Res({ passthrough: true }) response: any) {
    for (const event of ['finish', 'close']) (response.raw ?? response).on(event, () => seen.push(event));
  }
}

@RouteTools()
@Controller('versions')
class Versions {
  @Get() @Version('1') one() {
    return 'one';
  }
  @Get() @Version(['2', '3']) two() {
    return 'two';
  }
}

@RouteTools()
@Controller({ path: 'hosted', host: 'admin.example.com' })
class Hosted {
  @Get() get() {
    return 'hosted';
  }
}

@Module({ controllers: [Notes, Versions, Hosted] })
class Feature {}

describe.each(PLATFORMS)("a route tool's request on %s", (platform) => {
  const imports = [Feature, McpModule.forRoot()];
  const setup = (app: any) => {
    app.enableVersioning({ type: VersioningType.URI });
    app.getHttpAdapter().get('/notes/raw', (_: unknown, reply: any) => reply.send(String(ran.push('raw'))));
  };
  const server = useApp(platform, { imports }, { setup });
  const call = (name: string, args = {}, headers?: object) => dataOf(server.url, name, args, headers);

  it('is described from its parameters, pipes, verb and Swagger metadata', async () => {
    const tools = await toolsOf(server.url);
    expect(tools.one).toMatchObject({ description: 'Read a note', annotations: { readOnlyHint: true } });
    expect(tools.one.inputSchema).toMatchObject({
      properties: {
        id: { type: 'string', description: 'The note' },
        page: { type: 'integer', default: 1 },
        order: { type: 'string', enum: ['up', 'down'] },
        tag: { type: 'array', items: { type: 'string' } },
      },
      required: ['id'],
    });
    expect(tools.put.inputSchema.required).toEqual(['id', 'text']);
  });

  it('has each argument in its place', async () => {
    const query = { page: 2, order: 'up', tag: ['a&page=9', 'b'] };
    expect(await call('one', { id: '7', ...query })).toEqual({ id: '7', ...query });
    expect(await call('put', { id: '7', text: 'é' })).toEqual({ id: 7, body: { text: 'é' } });
    expect(await call('many', { body: [{ text: 'a' }] })).toEqual([{ text: 'a' }]);
    expect(await call('zod', { size: 2 })).toEqual({ size: 2 });
    expect(await call('range', { from: 'a', to: 'b' })).toEqual({ from: 'a', to: 'b' });
    expect(await say(server.url, 'tree', { path: 'a/b?c' })).toBe('/notes/tree/a/b%3Fc');
  });

  it.each(['../secret', 'a?page=9', 'a#b', 'a\r\nx-admin: 1', '%2e%2e', 'a;b', 'a\\b', '*', 'secret/x'])(
    'hands %j to the route as a value',
    async (id) => expect(await call('one', { id })).toEqual({ id, page: 1 }),
  );

  it.each([
    ['one', { id: '..' }, 'not allowed'],
    ['one', { id: '.' }, 'not allowed'],
    ['one', { id: '' }, 'not allowed'],
    ['one', { id: '\ud800' }, 'Unicode'],
    ['one', { id: 'secret' }, 'does not lead'],
    ['one', { id: 'raw' }, 'does not lead'],
    ['one', { id: '7', tag: ['x'.repeat(9000)] }, 'more than 8192'],
    ['tags', { id: 'secret' }, 'does not lead'],
    ['tree', { path: 'a/../../secret' }, 'not allowed'],
    ['range', { from: 'a', to: 'b-c' }, 'does not lead'],
  ])('lets no argument of %s lead elsewhere (%#)', async (name, args, reason) => {
    await expect(call(name, args)).rejects.toThrow(reason);
    expect(ran).toEqual([]);
  });

  it("has the caller's credentials and address, and nothing of the MCP exchange", async () => {
    const { ip, headers } = await call('who', {}, { authorization: 'Bearer t', cookie: 'a=b' });
    expect(ip).toBe('127.0.0.1');
    expect(headers).toMatchObject({ authorization: 'Bearer t', cookie: 'a=b', host: new URL(server.url).host });
    expect(Object.keys(headers).join()).not.toMatch(/mcp-|content-|accept-encoding/);
  });

  it('gives text, bytes, nothing, or where a redirect points', async () => {
    expect(await say(server.url, 'text')).toBe('plain');
    const [file] = (await resultOf(server.url, 'file')).content;
    expect(file.resource.blob === Buffer.alloc(300_000, 255).toString('base64')).toBe(true);
    expect((await resultOf(server.url, 'remove', { id: '1' })).content).toEqual([]);
    expect(await call('away')).toEqual({ status: 302, location: '/notes/secret' });
  });

  it('gives what a handler writes to @Res() itself, unless that is cut short', async () => {
    expect(await say(server.url, 'stream')).toBe(`a,b\r\n${'é'.repeat(40_000)}`);
    expect(await say(server.url, 'cut')).toMatch(/^error: Internal error/);
    expect(server.logs.join()).toContain('GET /notes/raw/cut closed its connection');
  });

  it('ends as a request over a socket does', async () => {
    seen.length = 0;
    await resultOf(server.url, 'events');
    expect(seen).toEqual(['finish', 'close']);
  });

  it('tells the model of a 4xx, and the log of a 5xx', async () => {
    expect(await say(server.url, 'fail', { status: 403 })).toBe('error: not; yours');
    expect(await say(server.url, 'fail', { status: 500 })).toMatch(/^error: Internal error/);
    expect(server.logs.join()).toContain('GET /notes/fail answered 500: Internal server error');
  });

  it('is closed when the call is cut short', async () => {
    const closed = new Promise((resolve) => (hanging = ({ socket }) => socket.once('close', resolve)));
    await expect(call('hang')).rejects.toThrow('timed out');
    await closed;
  });

  it("holds a host filter against the caller's host", async () => {
    expect(await say(server.url, 'hosted_get')).toMatch(/^error: Cannot GET/);
  });

  it.each([
    ['URI', { type: VersioningType.URI, defaultVersion: '1' }],
    ['header', { type: VersioningType.HEADER, header: 'X-Version' }],
    ['media type', { type: VersioningType.MEDIA_TYPE, key: 'v=' }],
    ['custom', { type: VersioningType.CUSTOM, extractor: (r: any) => r.headers['x-version']?.split(',') ?? [] }],
  ])('finds the route under %s versioning, a prefix, its exclusions and RouterModule', async (_, versioning) => {
    const { url } = await start(
      platform,
      { imports: [...imports, RouterModule.register([{ path: 'inner', module: Feature }])] },
      {
        setup: (app) =>
          app.enableVersioning(versioning).setGlobalPrefix('api', { exclude: ['inner/notes/text', 'mcp'] }),
      },
    );
    const ask = (name: string) => say(url, name, {}, { 'x-version': '1' });
    expect([await ask('versions_one'), await ask('versions_two'), await ask('text')]).toEqual(['one', 'two', 'plain']);
  });
});
