import { Controller, Get, Param, Query } from '@nestjs/common';
import { McpModule, Tool } from 'nestjs-mcp-module';
import { start } from '../support/app';
import { dataOf } from '../support/tools';

@Controller('rates')
class Rates {
  @Tool() @Get(':from') between(@Param('from') from: number, @Query('to') to: number) {
    return { from, to };
  }
}

it('gives a route a very small or large number in plain digits', async () => {
  const { url } = await start('express', { imports: [McpModule.forRoot()], controllers: [Rates] });
  expect(await dataOf(url, 'between', { from: -1.1e-7, to: 1.23e21 })).toEqual({
    from: '-0.00000011',
    to: '1230000000000000000000',
  });
});
