import { Body, Controller, Delete, Get, Header, Headers, HttpCode, Ip, Module, Param, Post, Put } from '@nestjs/common';
import { All, DefaultValuePipe, ForbiddenException, ParseEnumPipe, ParseIntPipe, Query, Req } from '@nestjs/common';
import { Redirect, StreamableFile, UploadedFile, Version, VersioningType } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer, NestFactory, RouterModule } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { ApiBody, ApiOperation, ApiParam, ApiQuery } from '@nestjs/swagger';
import { IsInt, IsOptional, IsString } from 'class-validator';
import { z } from 'zod';

import { installRouteTargetGuard } from './route-target.guard';
import { bindRoute, isRoute } from './route-tool';

class NoteDto {
  @IsString() text!: string;
  @IsOptional() @IsInt() stars?: number;
}

const ran: string[] = [];
let hanging: (request: any) => void;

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
  @Get('hang') hang(@Req() request: any) {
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
  @Post('clash/:text') clash(@Body() _body: NoteDto) {}
  @Post('erased') erased(@Body() _body: { text: string }) {}
  @Post('upload') upload(@UploadedFile() _file: unknown) {}
  @All('any/thing') any() {}
  helper() {}
}

@Controller('versions')
class Versions {
  @Get() @Version('1') one() {
    return 'one';
  }
  @Get() @Version(['2', '3']) two() {
    return 'two';
  }
}

@Controller({ path: 'hosted', host: 'admin.example.com' })
class Hosted {
  @Get() get() {
    return 'hosted';
  }
}

@Module({ controllers: [Notes, Versions, Hosted] })
class Feature {}

describe.each([
  ['Fastify', () => new FastifyAdapter()],
  ['Express', () => new ExpressAdapter()],
])('a route as a tool on %s', (_platform, makeAdapter) => {
  const apps: any[] = [];
  afterAll(() => Promise.all(apps.map((app) => app.close())));

  async function start(setUp: (app: any) => void, imports: any[] = []) {
    @Module({ imports: [Feature, ...imports] })
    class Root {}
    const adapter = makeAdapter();
    const app = await NestFactory.create(Root, adapter, { logger: false });
    apps.push(app);
    const config = app.get(ApplicationConfig);
    installRouteTargetGuard(config);
    setUp(app);
    await app.init();
    const bind = (key: string, controller: any = Notes) =>
      bindRoute(
        { controller, key, moduleType: Feature },
        { config, adapter, modules: app.get(ModulesContainer) },
        { refuseUnknown: false, maxIssues: 20 },
      );
    const call = async (key: string, args = {}, { controller = Notes, caller = { headers: {} }, signal }: any = {}) => {
      const tool = bind(key, controller);
      const reading: any = await tool.input.read(args);
      expect(reading).toMatchObject({ ok: true });
      const running: any = {
        host: { access: {} },
        exchange: { request: caller },
        signal: signal ?? new AbortController().signal,
      };
      return tool.send(reading.value, running) as Promise<any>;
    };
    return { bind, call };
  }
  const versioned = (app: any) => app.enableVersioning({ type: VersioningType.URI });

  let app: Awaited<ReturnType<typeof start>>;
  beforeAll(async () => {
    app = await start((nest) => {
      versioned(nest);
      nest.getHttpAdapter().get('/notes/raw', (_: unknown, reply: any) => reply.send(String(ran.push('raw'))));
    });
  });

  it('tells routes from other methods', () => {
    expect([isRoute(Notes.prototype.one), isRoute(Notes.prototype.helper)]).toEqual([true, false]);
  });

  it('describes the route from its parameters, pipes, verb and Swagger metadata', () => {
    const tool = app.bind('one');
    expect(tool).toMatchObject({ description: 'Read a note', annotations: { readOnlyHint: true } });
    expect(tool.input.schema).toMatchObject({
      properties: {
        id: { type: 'string', description: 'The note' },
        page: { type: 'integer' },
        order: { type: 'string', enum: ['up', 'down'] },
        tag: { type: 'array', items: { type: 'string' } },
      },
      required: ['id'],
    });
    expect(app.bind('put').input.schema.required).toEqual(['id', 'text']);
    expect(app.bind('remove').annotations).toMatchObject({ destructiveHint: true, idempotentHint: true });
  });

  it.each([
    ['clash', '"text" is in both the path and the body'],
    ['erased', 'is erased'],
    ['upload', 'cannot upload'],
    ['any', 'only a @Get'],
  ])('refuses to bind %s', (key, reason) => {
    expect(() => app.bind(key)).toThrow(reason);
  });

  it('puts each argument in its place', async () => {
    const query = { page: 2, order: 'up', tag: ['a&page=9', 'b'] };
    expect(await app.call('one', { id: '7', ...query })).toEqual({ id: '7', ...query });
    expect(await app.call('put', { id: '7', text: 'é' })).toEqual({ id: 7, body: { text: 'é' } });
    expect(await app.call('many', { body: [{ text: 'a' }] })).toEqual([{ text: 'a' }]);
    expect(await app.call('zod', { size: 2 })).toEqual({ size: 2 });
    expect(await app.call('range', { from: 'a', to: 'b' })).toEqual({ from: 'a', to: 'b' });
    expect(await app.call('tree', { path: 'a/b?c' })).toBe('/notes/tree/a/b%3Fc');
  });

  it.each(['../secret', 'a?page=9', 'a#b', 'a\r\nx-admin: 1', '%2e%2e', 'a;b', 'a\\b', '*', 'secret/x'])(
    'hands %j to the route as a value',
    async (id) => expect(await app.call('one', { id })).toEqual({ id, page: 1 }),
  );

  it.each([
    ['one', { id: '..' }],
    ['one', { id: '.' }],
    ['one', { id: '' }],
    ['one', { id: '\ud800' }],
    ['one', { id: 'secret' }],
    ['one', { id: 'raw' }],
    ['one', { id: '7', tag: ['x'.repeat(9000)] }],
    ['tags', { id: 'secret' }],
    ['tree', { path: 'a/../../secret' }],
    ['range', { from: 'a', to: 'b-c' }],
  ])('lets no argument of %s lead elsewhere (%#)', async (key, args) => {
    await expect(app.call(key, args)).rejects.toMatchObject({ status: 400 });
    expect(ran).toEqual([]);
  });

  it("sends the caller's credentials and address, and nothing of the MCP exchange", async () => {
    const sent = { authorization: 'Bearer t', cookie: 'a=b', host: 'shop.example' };
    const headers = { ...sent, 'mcp-session-id': 's', 'content-length': '99', 'accept-encoding': 'gzip' };
    const seen = await app.call('who', {}, { caller: { headers, socket: { remoteAddress: '192.0.2.7' } } });
    expect(seen).toEqual({ ip: '192.0.2.7', headers: { ...sent, accept: expect.any(String), connection: 'close' } });
    expect((await app.call('who')).ip).toBeUndefined();
  });

  it('gives text, bytes, nothing, or where a redirect points', async () => {
    expect(await app.call('text')).toBe('plain');
    expect(Buffer.alloc(300_000, 255).equals(await app.call('file'))).toBe(true);
    expect(await app.call('remove', { id: '1' })).toBeUndefined();
    expect(await app.call('away')).toEqual({ status: 302, location: '/notes/secret' });
  });

  it('throws an HttpException for 4xx alone', async () => {
    await expect(app.call('fail', { status: 403 })).rejects.toMatchObject({ status: 403, message: 'not; yours' });
    const error = await app.call('fail', { status: 500 }).catch((thrown) => thrown);
    expect(error.constructor).toBe(Error);
    expect(error.message).toBe('GET /notes/fail answered 500: Internal server error');
  });

  it('closes the request when the call is cancelled', async () => {
    const abort = new AbortController();
    const arrived = new Promise<any>((resolve) => (hanging = resolve));
    const outcome = app.call('hang', {}, { signal: abort.signal }).catch((error) => error.name);
    const { socket } = await arrived;
    const closed = new Promise((resolve) => socket.once('close', resolve));
    abort.abort();
    expect(await outcome).toBe('AbortError');
    await closed;
  });

  it("holds a host filter against the caller's host", async () => {
    const from = (host?: string) =>
      app.call('get', {}, { controller: Hosted, caller: { headers: host ? { host } : {} } });
    expect([await from('admin.example.com'), await from()]).toEqual(['hosted', 'hosted']);
    await expect(from('www.example.com')).rejects.toMatchObject({ status: 404 });
  });

  it.each([
    ['URI', { type: VersioningType.URI, defaultVersion: '1' }],
    ['header', { type: VersioningType.HEADER, header: 'X-Version' }],
    ['media type', { type: VersioningType.MEDIA_TYPE, key: 'v=' }],
    ['custom', { type: VersioningType.CUSTOM, extractor: (r: any) => r.headers['x-version']?.split(',') ?? [] }],
  ])('finds the route under %s versioning, a prefix, its exclusions and RouterModule', async (_, versioning) => {
    const { call } = await start(
      (nest) => nest.enableVersioning(versioning).setGlobalPrefix('api', { exclude: ['inner/notes/text'] }),
      [RouterModule.register([{ path: 'inner', module: Feature }])],
    );
    const options = { controller: Versions, caller: { headers: { 'x-version': '1' } } };
    expect([await call('one', {}, options), await call('two', {}, options)]).toEqual(['one', 'two']);
    expect(await call('text')).toBe('plain');
  });
});
