import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable, InternalServerErrorException, type ModuleMetadata } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsArray, IsBoolean, IsInt, IsObject, IsOptional, IsString, ValidateNested } from 'class-validator';
import {
  McpContext,
  McpMethod,
  McpModule,
  type McpModuleOptions,
  McpNotifier,
  McpProperty,
  Prompt,
  Resource,
  Tool,
  user,
} from 'nestjs-mcp-module';

/** What the failing handlers know, and no client may learn. */
export const INTERNAL = 'postgres://root:hunter2@db';

class LineDto {
  @IsInt() count!: number;
}

class EchoDto {
  @IsOptional() @IsString() text?: string;
  @IsOptional() @IsObject() data?: object;
  @IsOptional() @IsArray() @ValidateNested({ each: true }) @Type(() => LineDto) lines?: LineDto[];
}

export class IdDto {
  @McpProperty({ complete: ['one', 'two'] }) @IsString() id!: string;
}

export class ConfirmDto {
  @IsBoolean() sure!: boolean;
}

class AmountDto {
  @IsInt() count = 1;
  @IsInt() bytes = 1;
}

const LINES = { type: 'array', items: { type: 'object', properties: { count: { type: 'integer' } } } };

/** A bit of everything that a client can reach. */
@Injectable()
export class Desk {
  private aborted = 0;

  constructor(private readonly notifier: McpNotifier) {}

  @Tool()
  echo(input: EchoDto) {
    return JSON.stringify(input);
  }

  @Tool({ inputSchema: { type: 'object', properties: { lines: LINES } } })
  rawEcho(ctx: McpContext) {
    return JSON.stringify(ctx.params.arguments ?? {});
  }

  @Tool()
  hang(ctx: McpContext) {
    return new Promise((resolve) => ctx.signal.addEventListener('abort', () => resolve(++this.aborted)));
  }

  @Tool()
  state() {
    return JSON.stringify({ aborted: this.aborted, polluted: 'polluted' in {} || 'polluted' in Object });
  }

  @Tool()
  async confirm(ctx: McpContext) {
    return (await ctx.elicit('sure', ConfirmDto, 'Sure?')).action;
  }

  @Tool({ timeoutMs: 60_000 })
  async chatter({ count, bytes }: AmountDto, ctx: McpContext) {
    for (let index = 0; index < count && !ctx.signal.aborted; index++) {
      ctx.log.info(`${index} `.padEnd(bytes, 'x'));
      await sleep(0);
    }
    return 'said';
  }

  @Tool()
  touch({ id }: IdDto) {
    this.notifier.resourceUpdated(`notes://${id}`);
    return 'touched';
  }

  @Tool({ task: 'optional' })
  later() {
    return 'done';
  }

  @Tool()
  fail(_input: EchoDto) {
    throw new Error(INTERNAL);
  }

  @Resource({ uri: 'notes://{id}' })
  note({ id }: IdDto) {
    if (id === 'fail') throw new InternalServerErrorException(INTERNAL);
    return `Note ${id}`;
  }

  @Prompt()
  greet({ id }: IdDto) {
    if (id === 'fail') return Promise.reject(INTERNAL);
    return [user(`Hello ${id}`)];
  }

  @McpMethod('desk/look')
  look({ id }: IdDto) {
    if (id === 'fail') throw Object.assign(new TypeError(INTERNAL), { code: -32000, status: 400 });
    return { id };
  }
}

/** A server with every network transport. */
export function serverOf(options: McpModuleOptions, providers: any[] = [Desk]): ModuleMetadata {
  return { imports: [McpModule.forRoot({ transports: ['http', 'sse', 'websocket'], ...options })], providers };
}
