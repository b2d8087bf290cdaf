import { All, Body, Controller, createParamDecorator, Delete, Get, Headers, Injectable, Param } from '@nestjs/common';
import { BadRequestException, Patch, Post, Put, Query, RawBody, Req, UsePipes, ValidationPipe } from '@nestjs/common';
import { ApiBody, ApiProperty } from '@nestjs/swagger';
import { Transform, Type } from 'class-transformer';
import { IsBoolean, IsInt, IsOptional, IsString, ValidateNested } from 'class-validator';
import Joi from 'joi';
import { McpModule, RouteTools, Tool } from 'nestjs-mcp-module';
import { z } from 'zod';
import { z as z3 } from 'zod/v3';
import { PLATFORMS, start, useApp } from '../support/app';
import { dataOf, resultOf, say, toolsOf } from '../support/tools';

class NoteDto {
  @IsString() id!: string;
  @IsString() body!: string;
  @IsOptional() @IsInt() stars?: number;
}
class SlugDto {
  @IsString() slug!: string;
}
class ArticleDto {
  @IsOptional() @IsString() slug?: string;
  @IsString() title!: string;
}
class MembersDto {
  @IsString({ each: true }) team!: string[];
}
class Address {
  @IsOptional() @IsString() city?: string;
}
class ProfileDto {
  @IsOptional() @IsString() bio?: string;
  @ApiProperty({ nullable: true, type: String }) @IsOptional() @IsString() photo?: string | null;
  @IsOptional() @ValidateNested() @Type(() => Address) address?: Address;
  @IsOptional() @Transform(({ value }) => value === 'true') @IsBoolean() visible?: boolean;
}
class GroupedDto {
  @IsString({ groups: ['create'] }) name!: string;
  @IsInt({ groups: ['update'] }) version!: number;
}
class ChannelDto {
  @ApiProperty({ enum: [{ Slack: 'slack' }, { Apns: 'apns' }] }) @IsString() provider!: string;
}
class WindowDto {
  @IsString() 'x-window'!: string;
}

class Checked {
  constructor(private readonly options: { rules: any }) {}
  async transform(value: unknown) {
    const outcome = await this.options.rules['~standard'].validate(value);
    if (outcome.issues) throw new BadRequestException(outcome.issues[0].message);
    return outcome.value;
  }
}
const checked = (rules: object) => new Checked({ rules });

@Injectable()
class Directory {
  asked: unknown[] = [];
}
@Injectable()
class UsersPipe {
  constructor(private readonly directory: Directory) {}
  transform(ids: unknown) {
    return this.directory.asked.push(ids) && ids;
  }
}

const Paging = createParamDecorator((_, context) => {
  const { query, body } = context.switchToHttp().getRequest();
  return { page: query.page, size: query.size ?? body?.size };
});
let missedUser = false;
const UserId = createParamDecorator((_, context) => {
  const { user, url } = context.switchToHttp().getRequest();
  missedUser ||= !user && !url.includes('paged');
});
const filtered = z3.object({ filter: z3.string().transform((text) => JSON.parse(text)) });
const parsing = { filtered, transform: (value: unknown) => filtered.parse(value) };
const csv = z.object({ tags: z.string().transform((text) => text.split(',')) });
const shape = z3.discriminatedUnion('type', [
  z3.object({ type: z3.literal('dot') }),
  z3.object({ type: z3.literal('line'), length: z3.number() }),
]);

@RouteTools({ prefix: '' })
@Controller()
class Kinds {
  @Tool({ input: NoteDto }) @Put('any/:id') anyBody(@Param('id') id: string, @Body() body: any) {
    return { id, body };
  }
  @Tool({ input: NoteDto }) @Post('req/:id') reqPost(@Req() { params, body, query }: any) {
    return { params, body, query };
  }
  @Tool({ input: NoteDto }) @Get('req/:id') reqGet(@Req() { params, query }: any) {
    return { params, query };
  }
  @Tool({ input: WindowDto }) @Get('header') header(@Headers('X-Window') window: string) {
    return { window };
  }
  @Tool({ input: csv }) @Post('twice') twice(@Body(checked(csv)) body: object) {
    return body;
  }
  @Post('zod4') zod4(@Body(checked(z.object({ size: z.int().min(1) }))) body: object) {
    return body;
  }
  @Post('zod3') @UsePipes(checked(z3.object({ size: z3.number().int().min(1) }))) zod3(@Body() body: object) {
    return body;
  }
  @Post('joi') joi(@Body(checked(Joi.object({ size: Joi.number().integer().min(1).required() }))) body: object) {
    return body;
  }
  @Post('union') union(@Body(checked(shape)) body: object) {
    return body;
  }
  @Post('both') both(@Body(checked(z3.object({ a: z3.string() }).and(z3.object({ b: z3.number() })))) body: object) {
    return body;
  }
  @Post('loose') loose(@Body(checked(z.looseObject({ a: z.string() }))) body: object) {
    return body;
  }
  @Get('one') one(@Query('n', checked(z.coerce.number().max(5))) n: unknown) {
    return { n };
  }
  @Patch('articles/:slug') shared(@Param() params: SlugDto, @Body() body: ArticleDto) {
    return { params, body };
  }
  @Post('teams/:team') members(@Param('team') team: string, @Body() body: MembersDto) {
    return { team, body };
  }
  @Get('years/:year') year(@Param('year') year: string, @Query('zip') zip: string) {
    return { year, zip };
  }
  @Patch('profile') profile(@Body() body: ProfileDto) {
    return body;
  }
  @Get('paged') paged(@Paging() paging: object, @UserId() _user: string) {
    return paging;
  }
  @Get('users') users(@Query('ids', UsersPipe) ids: string[]) {
    return ids;
  }
  @Get('free') free(@Query() query: any) {
    return query;
  }
  @Get(['lists', 'lists/:list', 'owners/:owner/lists']) paths(@Req() request: any) {
    return { url: request.url };
  }
  @All('all') all(@Req() { method }: any, @Body('text') text: string) {
    return { method, text };
  }
  @Delete('many') removeMany(@Body() body: MembersDto) {
    return body;
  }
  @Post('list') list(@Body() body: unknown[]) {
    return body;
  }
  @Post('text') text(@Body() text: string) {
    return { text };
  }
  @Post('hook') hook(@RawBody() bytes: Buffer) {
    return { raw: bytes.toString() };
  }
  @Post('grouped') grouped(@Body(new ValidationPipe({ groups: ['create'], whitelist: true })) body: GroupedDto) {
    return body;
  }
  @Get('filtered') filtered(@Query(parsing) query: object) {
    return query;
  }
  @Post('channel') channel(@Body() body: ChannelDto) {
    return body;
  }
  @Post('told') @ApiBody({ type: SlugDto }) told(@Req() { body }: any) {
    return body;
  }
}

describe.each(PLATFORMS)('routes as people write them, on %s', (platform) => {
  const root = { imports: [McpModule.forRoot()], controllers: [Kinds], providers: [Directory] };
  const setup = (app: any) => {
    app.useGlobalPipes(new ValidationPipe({ transform: true }));
    if (platform === 'express') app.useBodyParser('text');
  };
  const server = useApp(platform, root, { setup, rawBody: true });
  const schemaOf = async (name: string) => (await toolsOf(server.url))[name].inputSchema;
  const note = { id: '7', body: 'a', stars: 3 };

  it.each<[string, object, unknown?]>([
    ['any_body', note, { id: '7', body: { body: 'a', stars: 3 } }],
    ['req_post', note, { params: { id: '7' }, body: { body: 'a', stars: 3 }, query: {} }],
    ['req_get', note, { params: { id: '7' }, query: { body: 'a', stars: '3' } }],
    ['header', { 'x-window': 'w1' }, { window: 'w1' }],
    ['twice', { tags: 'a,b' }, { tags: ['a', 'b'] }],
    ['union', { body: { type: 'line', length: 2 } }, { type: 'line', length: 2 }],
    ['both', { a: 'a', b: 1 }],
    ['loose', { a: 'a', more: [1] }],
    ['one', { n: 4 }],
    ['shared', { slug: 's', title: 't' }, { params: { slug: 's' }, body: { slug: 's', title: 't' } }],
    ['members', { team: 'a', body: { team: ['b'] } }],
    ['year', { year: 2024, zip: 10115 }, { year: '2024', zip: '10115' }],
    ['profile', { photo: null, visible: true }],
    ['paged', { page: '2', size: 5 }, { page: '2', size: '5' }],
    ['free', { query: { tag: 'a', ids: ['1'] } }, { tag: 'a', ids: ['1'] }],
    ['paths', {}, { url: '/lists' }],
    ['paths', { list: 'l' }, { url: '/lists/l' }],
    ['paths', { owner: 'o' }, { url: '/owners/o/lists' }],
    ['all', { text: 'a' }, { method: 'POST', text: 'a' }],
    ['remove_many', { team: ['a'] }],
    ['list', { body: [1, { a: null }] }, [1, { a: null }]],
    ['text', { body: 'é\n' }, { text: 'é\n' }],
    ['hook', { body: { a: 1 } }, { raw: '{"a":1}' }],
    ['filtered', { filter: '[1]' }, { filter: [1] }],
    ['filtered', { filter: { a: 1 } }],
    ['channel', { provider: 'apns' }],
    ['told', { slug: 's' }],
  ])('%s gets %j', async (name, args, ...expected) => {
    expect(await dataOf(server.url, name, args)).toEqual(expected[0] ?? args);
  });

  it.each<[string, object, string]>([
    ['shared', { title: 't' }, 'slug: is required'],
    ['year', { year: 2 ** 53 }, 'year: must be a string'],
    ['paths', { list: 'l', owner: 'o' }, 'give just one of these: none; list; owner'],
    ['header', { 'x-window': 'a\r\nb' }, 'one line'],
    ['one', { n: 6 }, 'n: must be'],
    ['one', {}, 'n: is required'],
  ])('%s refuses %j', async (name, args, reason) => {
    await expect(dataOf(server.url, name, args)).rejects.toThrow(reason);
  });

  it.each(['zod4', 'zod3', 'joi'])('finds the schema in a pipe: %s', async (name) => {
    expect(await schemaOf(name)).toMatchObject({
      properties: { size: { type: 'integer', minimum: 1 } },
      required: ['size'],
    });
    expect(await dataOf(server.url, name, { size: '2' })).toEqual({ size: 2 });
    expect(await say(server.url, name, { size: 0 })).toMatch(/^error: .*size/s);
  });

  it("lists a shared name once, and what a decorator of the app's own reads", async () => {
    expect((await schemaOf('shared')).required).toEqual(['slug', 'title']);
    expect(Object.keys((await schemaOf('paged')).properties)).toEqual(['page', 'size']);
    expect(missedUser).toBe(false);
  });

  it('says where text is parsed as JSON', async () => {
    expect((await schemaOf('filtered')).properties.filter).toMatchObject({
      type: 'string',
      description: 'JSON, as text.',
    });
  });

  it("lists what the groups of the route's own ValidationPipe take", async () => {
    const { url } = await start(platform, root);
    expect((await toolsOf(url)).grouped.inputSchema.required).toEqual(['name']);
    expect(await dataOf(url, 'grouped', { name: 'a' })).toEqual({ name: 'a' });
  });

  it('says which nulls were ignored', async () => {
    const { content, isError } = await resultOf(server.url, 'profile', {
      bio: null,
      photo: null,
      address: { city: null },
    });
    expect([isError, JSON.parse(content[0].text)]).toEqual([undefined, { photo: null, address: {} }]);
    expect(content[1].text).toMatch(/^Ignored, and not sent to the route: bio, address\.city\. /);
  });

  it('never tries a pipe that has a provider ahead of the request', async () => {
    expect(await dataOf(server.url, 'users', { ids: ['a'] })).toEqual(['a']);
    expect(server.app.get(Directory).asked).toEqual([['a']]);
  });
});

it('does not run a route whose text the app has no parser for', async () => {
  const { url, logs } = await start('express', {
    imports: [McpModule.forRoot()],
    controllers: [Kinds],
    providers: [Directory],
  });
  expect(await say(url, 'text', { body: 'a' })).toMatch(/^error: Internal error/);
  expect(logs.join()).toContain("app.useBodyParser('text')");
});
