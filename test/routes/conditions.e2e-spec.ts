import { Body, Controller, Post, ValidationPipe } from '@nestjs/common';
import { IsIn, IsString, ValidateIf } from 'class-validator';
import { McpModule, Tool } from 'nestjs-mcp-module';
import { start } from '../support/app';
import { dataOf, say, toolsOf } from '../support/tools';

class PinDto {
  @IsString() pin!: string;
  @ValidateIf(({ pin, again }) => pin !== again) @IsIn(['never'], { message: 'They differ' }) again!: string;
  @ValidateIf(({ pin }) => pin !== undefined) @IsIn(['card', 'door']) use!: string;
}

@Controller()
class Pins {
  @Tool() @Post() set(@Body() body: PinDto) {
    return body;
  }
}

it('lists no choices for a property that only has to equal another', async () => {
  const { url } = await start(
    'express',
    { imports: [McpModule.forRoot()], controllers: [Pins] },
    { setup: (app) => app.useGlobalPipes(new ValidationPipe()) },
  );
  const { again, use } = (await toolsOf(url)).set.inputSchema.properties;
  expect([again.enum, use.enum]).toEqual([undefined, ['card', 'door']]);
  const args = { pin: '12', again: '12', use: 'door' };
  expect(await dataOf(url, 'set', args)).toEqual(args);
  expect(await say(url, 'set', { ...args, again: '13' })).toContain('They differ');
});
