import { Injectable } from '@nestjs/common';
import { McpContext, McpMethod, Prompt, Resource, Tool, user } from 'nestjs-mcp-module';
import { ConfirmDto, IdDto } from './desk';

const scopes = ['vault:read'];

/** One entry of each kind behind a scope, and some that need none. */
@Injectable()
export class Vault {
  /** How often something behind a scope has run. */
  opened = 0;

  @Tool()
  whoami(ctx: McpContext) {
    return JSON.stringify(ctx.user ?? null);
  }

  @Tool()
  async confirm(ctx: McpContext) {
    return (await ctx.elicit('sure', ConfirmDto, 'Sure?')).action;
  }

  @Tool({ scopes, task: 'optional' })
  peek() {
    return this.open();
  }

  @Tool({ scopes: [...scopes, 'vault:write'] })
  empty() {
    return this.open();
  }

  @Resource({ uri: 'vault://index', scopes })
  index() {
    return this.open();
  }

  @Resource({ uri: 'vault://box/{id}', scopes, list: () => [{ uri: 'vault://box/one' }] })
  box(_input: IdDto) {
    return this.open();
  }

  @Prompt({ scopes })
  audit(_input: IdDto) {
    return [user(this.open())];
  }

  @McpMethod('vault/count', { scopes })
  count() {
    return { found: this.open() };
  }

  private open() {
    this.opened++;
    return 'gold';
  }
}

/** Takes the token `name` or `name:scope,scope`, and refuses the name `nobody`. */
export function verify(credential: string) {
  const [, id, granted] = /^([^:]*):?(.*)$/.exec(credential)!;
  return id === 'nobody' ? null : { id, scopes: granted.split(',').filter(Boolean) };
}

export function bearer(token: string) {
  return { authorization: `Bearer ${token}` };
}
