import { Body, Controller, Get, Param, Post, Query, ValidationPipe } from '@nestjs/common';
import { Transform } from 'class-transformer';
import { IsOptional } from 'class-validator';
import { McpModule, RouteTools } from 'nestjs-mcp-module';
import { z } from 'zod';
import { useApp } from '../support/app';
import { dataOf, say } from '../support/tools';

let trims = 0;

class Filter {
  @IsOptional() @Transform(({ value }) => parseInt(value, 10)) limit?: string;
  @IsOptional() @Transform(({ value }) => new Date(value)) since?: number;
  @IsOptional() @Transform(({ value }) => [value].flat().map(Number)) ids?: string[];
  @IsOptional() @Transform(({ value }) => (trims++, value.trim())) text?: string;
}

const paging = z.object({ page: z.string().transform(Number) });

@RouteTools({ prefix: '' })
@Controller()
class Routes {
  @Get('find') find(@Query() query: Filter) {
    return query;
  }
  @Post('find') post(@Body() body: Filter) {
    return body;
  }
  @Get('piped') piped(@Query('size', { transform: (text: string) => Number(text) }) size: unknown) {
    return { size };
  }
  @Get('pages/:page') page(@Param({ paging, transform: (value: unknown) => paging.parse(value) }) path: object) {
    return path;
  }
}

describe('a value that a transform would turn into NaN or an invalid date', () => {
  const server = useApp(
    'express',
    { imports: [McpModule.forRoot()], controllers: [Routes] },
    { setup: (app) => app.useGlobalPipes(new ValidationPipe({ transform: true })) },
  );

  it.each([
    ['find', 'limit', 'all'],
    ['find', 'since', 1_800_000_000_000],
    ['find', 'ids', ['1', 'b']],
    ['post', 'limit', 'all'],
    ['post', 'ids', ['b']],
    ['page', 'page', 'last'],
    ['piped', 'size', 'big'],
  ])('is refused by %s for %s', async (tool, name, value) => {
    expect(await say(server.url, tool, { [name]: value })).toMatch(new RegExp(`^error: The route .*"${name}"`));
  });

  it('does not stand in the way of a good one', async () => {
    expect(await dataOf(server.url, 'find', { limit: '5', ids: ['1', '2'] })).toEqual({ limit: 5, ids: [1, 2] });
    expect(await dataOf(server.url, 'page', { page: '2' })).toEqual({ page: 2 });
  });

  it('makes no other transform run twice', async () => {
    trims = 0;
    expect([await dataOf(server.url, 'find', { text: ' a' }), trims]).toEqual([{ text: 'a' }, 1]);
  });
});
