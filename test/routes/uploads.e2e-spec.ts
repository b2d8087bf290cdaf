import multipart from '@fastify/multipart';
import { Body, Controller, Param, ParseFilePipe, Post, Req, UploadedFile } from '@nestjs/common';
import { UploadedFiles, UseInterceptors, ValidationPipe } from '@nestjs/common';
import * as onExpress from '@nestjs/platform-express';
import * as onFastify from '@nestjs/platform-fastify/multipart';
import { ApiBody, ApiConsumes, ApiProperty } from '@nestjs/swagger';
import { Type } from 'class-transformer';
import { IsArray, IsBoolean, IsOptional, IsString } from 'class-validator';
import { McpModule, RouteTools, Tool } from 'nestjs-mcp-module';
import { z } from 'zod';
import { PLATFORMS, useApp } from '../support/app';
import { dataOf, say, toolsOf } from '../support/tools';

class PhotoDto {
  @ApiProperty({ type: 'string', format: 'binary', description: 'The photo' }) avatar?: unknown;
  @IsString() caption!: string;
  @IsOptional() @IsArray() @IsString({ each: true }) tags?: string[];
  @IsOptional() @Type(() => Boolean) @IsBoolean() shared?: boolean;
}

const file = (name: string, bytes: Buffer | string = 'hello') => ({
  name,
  mimeType: 'text/plain',
  data: Buffer.from(bytes).toString('base64'),
});
const seen = ({ originalname, mimetype, buffer }: any) => ({
  name: originalname,
  mimeType: mimetype,
  data: buffer.toString('base64'),
});

describe.each(PLATFORMS)('an upload on %s', (platform) => {
  const nest = (platform === 'express' ? onExpress : onFastify) as typeof onExpress;

  @RouteTools({ prefix: '' })
  @Controller()
  class Uploads {
    @Post('photo/:id')
    @UseInterceptors(nest.FileInterceptor('avatar', { limits: { fileSize: 300 } }))
    photo(@Param('id') id: string, @UploadedFile(new ParseFilePipe()) avatar: unknown, @Body() body: PhotoDto) {
      return { id, avatar: seen(avatar), ...body };
    }
    @Post('pages') @UseInterceptors(nest.FilesInterceptor('pages', 2)) pages(@UploadedFiles() pages: unknown[]) {
      return { pages: pages.map(seen) };
    }
    @Post('card')
    @UseInterceptors(nest.FileFieldsInterceptor([{ name: 'front', maxCount: 1 }, { name: 'extras' }]))
    card(@UploadedFiles() { front, extras }: any) {
      return { front: seen(front[0]), extras: extras.map(seen) };
    }
    @Post('any') @UseInterceptors(nest.AnyFilesInterceptor()) any(@UploadedFiles() files: unknown[]) {
      return { files: files.map(seen) };
    }
  }
  const setup = (app: any) => app.useGlobalPipes(new ValidationPipe({ transform: true }));
  const server = useApp(platform, { imports: [McpModule.forRoot()], controllers: [Uploads] }, { setup });
  const bytes = Buffer.from(Array.from({ length: 256 }, (_, index) => index));

  it("is listed under its field's name, with its limits", async () => {
    const { photo, pages } = await toolsOf(server.url);
    expect(photo.inputSchema.required).toEqual(['id', 'caption', 'avatar']);
    expect(photo.inputSchema.properties.avatar).toMatchObject({
      description: 'The photo',
      properties: { data: { description: expect.stringContaining('300 bytes') } },
      required: ['name', 'mimeType', 'data'],
    });
    expect(pages.inputSchema.properties.pages).toMatchObject({ type: 'array', maxItems: 2 });
  });

  it.each<[string, object]>([
    ['photo', { id: '1', avatar: file('a.bin', bytes), caption: 'é\r\n--', tags: ['one'], shared: false }],
    ['photo', { id: '1', avatar: file('größe "1"\'s; x=.txt'), caption: '' }],
    ['pages', { pages: [file('a'), file('b', '')] }],
    ['card', { front: file('a'), extras: [file('b'), file('c')] }],
    ['any', { files: [file('a')] }],
  ])('reaches %s unchanged (%#)', async (name, args) => {
    expect(await dataOf(server.url, name, args)).toEqual(args);
  });

  it.each([
    [file('a', 'x'.repeat(301)), /too large/i],
    [{ ...file('a'), data: 'data:text/plain;base64,aGk=' }, /avatar\.data must be .* Base64/],
    [{ ...file('a'), mimeType: 'text/plain\r\nX: 1' }, /avatar\.mimeType/],
  ])('refuses a file that is too large or malformed (%#)', async (avatar, reason) => {
    expect(await say(server.url, 'photo', { id: '1', caption: 'a', avatar })).toMatch(reason);
  });
});

describe("an upload that a handler takes from Fastify's request", () => {
  const take = async (request: any) => {
    const part = await request.file();
    const data = (await part.toBuffer()).toString('base64');
    return { [part.fieldname]: { name: part.filename, mimeType: part.mimetype, data }, note: part.fields.note.value };
  };
  const scan = z.object({ name: z.string(), mimeType: z.string(), data: z.string() });

  @Controller()
  class Raw {
    @Tool()
    @Post('documented')
    @ApiConsumes('multipart/form-data')
    @ApiBody({
      schema: { type: 'object', properties: { scan: { type: 'string', format: 'binary' }, note: { type: 'string' } } },
    })
    documented(@Req() request: unknown) {
      return take(request);
    }
    @Tool({ input: z.object({ scan, note: z.string() }) }) @Post('declared') declared(@Req() request: unknown) {
      return take(request);
    }
  }
  const server = useApp(
    'fastify',
    { imports: [McpModule.forRoot()], controllers: [Raw] },
    { setup: (app) => app.register(multipart) },
  );

  it.each(['documented', 'declared'])('is a file argument where it is %s', async (name) => {
    const args = { scan: file('a.txt'), note: 'n' };
    expect(await dataOf(server.url, name, args)).toEqual(args);
  });
});
