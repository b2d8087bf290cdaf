import { Body, Controller, Post, ValidationPipe } from '@nestjs/common';
import { Exclude, Type } from 'class-transformer';
import { IsOptional, IsString, ValidateNested } from 'class-validator';
import { McpModule, McpProperty, RouteTools } from 'nestjs-mcp-module';
import { start } from '../support/app';
import { dataOf, say } from '../support/tools';

class Line {
  @IsString() @McpProperty({ aliases: ['sku'] }) item!: string;
}

class Order {
  @IsString() title!: string;
  @IsOptional() @ValidateNested() @Type(() => Line) lines?: Line[];
  @Exclude() internal = 1;
  rush = false;
}

@RouteTools({ prefix: '' })
@Controller()
class Orders {
  @Post() save(@Body() { title }: Order) {
    return { title };
  }
}

describe("a property without a decorator in a route's DTO", () => {
  const serve = (whitelist: boolean) =>
    start(
      'express',
      { imports: [McpModule.forRoot()], controllers: [Orders] },
      { setup: (app) => app.useGlobalPipes(new ValidationPipe({ whitelist })) },
    );

  it('is named at boot where it can be seen, and to the model that sends it', async () => {
    const { url, logs } = await serve(false);
    expect(logs).toEqual([expect.stringContaining('is no argument: Order.rush. ')]);
    const told = await say(url, 'save', { title: 'a', rush: true, lines: [{ item: 'b', colour: 'red' }] });
    expect(told).toContain('not sent to the route: rush, lines[0].colour.');
    expect(await dataOf(url, 'save', { title: 'a', lines: [{ sku: 'b' }], rush: null })).toEqual({ title: 'a' });
  });

  it('is not named where the whitelist would strip it', async () => {
    const { url, logs } = await serve(true);
    expect([await dataOf(url, 'save', { title: 'a', rush: true }), logs]).toEqual([{ title: 'a' }, []]);
  });
});
