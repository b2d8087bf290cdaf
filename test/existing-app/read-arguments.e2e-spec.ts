import { Injectable, UseGuards, UseInterceptors } from '@nestjs/common';
import { Transform, Type } from 'class-transformer';
import { IsBoolean, IsInt, IsOptional, ValidateNested } from 'class-validator';
import { McpContext, McpMethod, McpModule, McpProperty, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { z } from 'zod';
import { until, useApp } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { dataOf, say } from '../support/tools';
import { modern, openSession } from '../support/wire';

const ran: string[] = [];
const seen: unknown[] = [];
beforeEach(() => void (ran.length = seen.length = 0));

class Options {
  @IsBoolean() @IsOptional() force?: boolean;
}
class WipeDto {
  @McpProperty({ aliases: ['hard'] }) @IsBoolean() @IsOptional() force?: boolean;
  @ValidateNested() @Type(() => Options) @IsOptional() options?: Options;
  @Transform(({ value }) => (ran.push('transform'), value)) @IsInt() @IsOptional() days?: number;
}

const refusing = (argumentsOf: (context: any) => any) => ({
  canActivate(context: any) {
    const args = argumentsOf(context);
    return args?.force !== true && args?.options?.force !== true;
  },
});
const noForce = refusing((context) => McpContext.of(context)!.params.arguments);
const watching = {
  intercept: (context: any, next: any) => (seen.push(McpContext.of(context)!.params.arguments), next.handle()),
};
const options = { type: 'object', properties: { force: { type: 'boolean' } } };
const versions = [
  { properties: { version: { const: 1 }, ...options.properties } },
  { properties: { version: { type: 'integer' } } },
];

@Injectable()
class Disks {
  @Tool() @UseGuards(noForce) wipe(input: WipeDto) {
    return input;
  }
  @Tool()
  @UseGuards(refusing((context) => context.switchToHttp().getRequest().body.params.arguments))
  byBody(input: WipeDto) {
    return input;
  }
  @Tool({ inputSchema: { ...options, properties: { ...options.properties, options } } }) @UseGuards(noForce) byRaw() {}
  @Tool({ input: z.object({ force: z.boolean().optional(), options: z.object({ force: z.boolean() }).optional() }) })
  @UseGuards(noForce)
  byZod() {}
  @Tool({ inputSchema: { type: 'object', anyOf: versions } })
  @UseGuards(noForce)
  byUnion(input: object) {
    return input;
  }
  @Tool({ task: 'optional' }) @UseGuards(noForce) @UseInterceptors(watching) later(input: WipeDto) {
    return input;
  }
  @Tool() @UseInterceptors(watching) async asking(input: WipeDto, ctx: McpContext) {
    return [input.force, (await ctx.elicit('sure', Options, 'Sure?')).action];
  }
  @Tool() unguarded(_: WipeDto, ctx: McpContext) {
    return ctx.params.arguments;
  }
  @Prompt() @UseGuards(noForce) plan(_: Options) {
    return 'A plan';
  }
  @Resource({ uri: 'disks://wiped{?force}' }) @UseGuards(noForce) wiped(_: Options) {
    return 'A list';
  }
  @McpMethod('disks/wipe') @UseGuards(refusing((context) => McpContext.of(context)!.params)) method(input: WipeDto) {
    return input;
  }
}

describe('the arguments that guards and interceptors see', () => {
  const running = useApp('fastify', { imports: [McpModule.forRoot()], providers: [Disks] });
  const forced = [{ force: 'true' }, { options: '{"force":true}' }, { options: { force: 'true' } }];

  it.each(['wipe', 'by_body', 'by_raw', 'by_zod'])('are those that the handler of %s would get', async (name) => {
    const aliased = name === 'wipe' || name === 'by_body' ? [{ hard: true }, { hard: 'true' }] : [];
    for (const args of [...forced, ...aliased]) {
      expect(await say(running.url, name, args)).toBe('error: Forbidden resource');
    }
    expect(await say(running.url, name, { force: 'false' })).not.toMatch(/^error/);
  });

  it('lead to the same branch of a union as they do for the handler', async () => {
    for (const version of [1, '1.0', '2']) {
      expect(await say(running.url, 'by_union', { version, force: 'true' })).toBe('error: Forbidden resource');
    }
    expect(await dataOf(running.url, 'by_union', { version: '2', force: 'false' })).toEqual({
      version: 2,
      force: false,
    });
  });

  it('are read so for a prompt, a resource, a subscription and a custom method', async () => {
    const { url } = running;
    const session = await openSession(url);
    const uri = 'disks://wiped?force=true';
    for (const { body } of [
      await modern(url, 'prompts/get', { name: 'plan', arguments: { force: 'true' } }),
      // A client's own `arguments` must not stand in for the variables of the URI.
      await modern(url, 'resources/read', { uri, arguments: { force: false } }),
      await session.call('resources/subscribe', { uri, arguments: { force: false } }),
      await modern(url, 'disks/wipe', { hard: 'true' }),
    ]) {
      expect(body.error.message).toBe('Forbidden resource');
    }
    expect((await modern(url, 'disks/wipe', { hard: 'false' })).body.result).toMatchObject({ force: false });
  });

  it('have met no transform or validator, so that a refusal tells nothing of the schema', async () => {
    expect(await say(running.url, 'wipe', { force: 'true', days: 'many', forse: 1 })).toBe('error: Forbidden resource');
    expect(ran).toEqual([]);
    expect([await dataOf(running.url, 'wipe', { days: '3' }), ran]).toEqual([{ days: 3 }, ['transform']]);
  });

  it('are read so in a task', async () => {
    const capabilities = { extensions: { 'io.modelcontextprotocol/tasks': {} } };
    const call = async (args: object) =>
      (await modern(running.url, 'tools/call', { name: 'later', arguments: args }, { capabilities })).body.result;
    expect(textOf(await call({ hard: 'true' }))).toBe('Forbidden resource');
    expect(await call({ hard: 'false' })).toMatchObject({ resultType: 'task' });
    await until(() => seen.length > 0);
    expect(seen).toEqual([{ force: false }]);
  });

  it.each(ERAS)('are read so in every round of a %s call', async (era) => {
    const client = await connect(era, running.url, { elicit: () => ({ action: 'decline' }) });
    expect(textOf(await client.call('asking', { hard: 'true' }))).toBe('[true,"decline"]');
    expect(seen).toEqual(Array(era === '2026' ? 2 : 1).fill({ force: true }));
  });

  it('are the same in the context of a handler that has no enhancer', async () => {
    expect(await dataOf(running.url, 'unguarded', { hard: 'true' })).toEqual({ force: true });
  });
});
