import { setImmediate as turn } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { McpContext, McpModule, type McpModuleOptions, Tool } from 'nestjs-mcp-module';

@Injectable()
class Desk {
  @Tool()
  who(ctx: McpContext) {
    return `${ctx.client.name} ${ctx.client.protocolVersion}`;
  }

  @Tool()
  async steps(ctx: McpContext) {
    for (let step = 1; step <= 3; step++, await turn()) ctx.progress(step, 3);
    return 'done';
  }

  @Tool()
  async roots(ctx: McpContext) {
    return (await ctx.roots('roots'))[0].uri;
  }
}

/** A small app's module. */
export function desk(options: McpModuleOptions = {}) {
  return { imports: [McpModule.forRoot(options)], providers: [Desk] };
}

/** Takes any token, as the id of its caller. */
export const ANY_TOKEN = { verify: (token: string) => ({ id: token }) };

export const as = (user: string) => ({ authorization: `Bearer ${user}` });
