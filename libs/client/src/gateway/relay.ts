import type { ContentBlock, Prompt, Resource, ResourceTemplateType, Tool } from '@modelcontextprotocol/client';
import {
  type McpContext,
  McpError,
  type McpPromptDefinition,
  type McpResourceDefinition,
  type McpToolDefinition,
  raw,
  toolError,
} from '../../../mcp/src';
import { type Fields, isAppOnly, type McpCompletion, ownMeta, quote, UriTemplate } from '../../../mcp/src/internal';
import type { McpCallOptions } from '../call/call-options';
import type { Upstream } from '../connection/upstream';
import { withSafeIcons } from '../connection/uris';
import type { McpClient } from '../mcp-client';
import { withPagesRenamed } from './apps';
import { onBehalfOf } from './caller';
import { BAD_GATEWAY, errorForCaller, isMissing } from './errors';
import type { Naming } from './naming';

type Reference = Parameters<McpClient['complete']>[0]['ref'];

/** Turns an upstream's entries into definitions whose handlers call it. */
export class Relay {
  constructor(
    private readonly upstream: Upstream,
    private readonly client: McpClient,
    private readonly naming: Naming,
  ) {}

  tool(tool: Tool): McpToolDefinition {
    const { name, inputSchema, outputSchema, annotations } = tool;
    const handler = async (args: Fields, ctx: McpContext): Promise<unknown> => {
      try {
        const { content, structuredContent, isError, _meta } = await this.client.callTool(name, args, this.for(ctx));
        return raw({
          content: content.map((block) => this.linked(block)),
          structuredContent,
          isError,
          ...ownMeta(_meta),
        });
      } catch (cause) {
        const error = errorForCaller(this.upstream, cause, ctx);
        if (error instanceof McpError && error.code === BAD_GATEWAY) return toolError(error.message);
        throw error;
      }
    };
    return { ...this.described(tool), inputSchema, outputSchema, annotations, meta: this.toolMeta(tool), handler };
  }

  prompt(prompt: Prompt): McpPromptDefinition {
    const { name, arguments: fields = [] } = prompt;
    const properties = fields.map(({ name, description }) => [name, { type: 'string', description }] as const);
    const required = fields.filter((field) => field.required).map((field) => field.name);
    const handler = async (args: Fields, ctx: McpContext): Promise<unknown> => {
      const { description, messages, _meta } = await this.client
        .getPrompt(name, args as Record<string, string>, this.for(ctx))
        .catch((error: unknown) => this.fail(error, ctx));
      const linked = messages.map(({ role, content }) => ({ role, content: this.linked(content) }));
      return raw({ description, messages: linked, ...ownMeta(_meta) });
    };
    return {
      ...this.described(prompt),
      inputSchema: { type: 'object', properties: Object.fromEntries(properties), required },
      complete: this.completers(
        { type: 'ref/prompt', name },
        fields.map((field) => field.name),
      ),
      handler,
    };
  }

  resource(resource: Resource | ResourceTemplateType): McpResourceDefinition {
    const { naming } = this;
    const fixed = 'uri' in resource ? resource : undefined;
    const key = uriOf(resource);
    const handler = async (_variables: Fields, ctx: McpContext): Promise<unknown> => {
      const asked = String(ctx.params.uri);
      const uri = fixed?.uri ?? naming.forUpstream('resources', asked)!;
      try {
        // `cacheScope` is not passed on, since what is public upstream is still behind this server's auth.
        const { contents, _meta } = await this.client.readResource(uri, this.for(ctx));
        const named = contents.map((one) => ({ ...one, uri: one.uri === uri ? asked : naming.link(one.uri) }));
        return raw({ contents: named, ...ownMeta(_meta) });
      } catch (error) {
        return isMissing(error) ? undefined : this.fail(error, ctx);
      }
    };
    return {
      ...this.described(resource),
      uri: naming.forCaller('resources', key),
      mimeType: resource.mimeType,
      size: fixed?.size,
      annotations: resource.annotations,
      complete: fixed ? undefined : this.completers({ type: 'ref/resource', uri: key }, variablesOf(key)),
      handler,
    };
  }

  private fail(error: unknown, ctx: McpContext): never {
    throw errorForCaller(this.upstream, error, ctx);
  }

  private for(ctx: McpContext): McpCallOptions {
    return onBehalfOf(ctx, this.upstream.settings);
  }

  /** Points a tool to its page as this server serves it. A tool whose page is not allowed becomes a plain tool. */
  private toolMeta({ name, _meta }: Tool): Fields | undefined {
    const { naming, upstream } = this;
    if (naming.prefixed && isAppOnly(_meta) && upstream.settings.mountsApps) {
      upstream.warn(`A page that calls ${quote(name)} will not find it under its prefix. Set mount.prefix to ''`);
    }
    return (
      _meta &&
      withPagesRenamed(_meta, (uri) => {
        if (naming.serves(uri)) return naming.forCaller('resources', uri);
        upstream.warn(`The tool ${quote(name)} is served without its page. Add ${quote(uri)} to mount.resources`);
        return undefined;
      })
    );
  }

  private described({ name, title, description, icons, _meta }: Prompt): Omit<McpPromptDefinition, 'handler'> {
    const scopes = this.upstream.settings.mount?.scopes;
    return { name: this.naming.forCaller('tools', name), title, description, icons, meta: _meta, scopes };
  }

  private completers(ref: Reference, names: readonly string[]): Record<string, McpCompletion> {
    const completer =
      (name: string): McpCompletion =>
      (value: string, args: Record<string, string>, ctx: McpContext) =>
        this.client
          .complete({ ref, argument: { name, value }, context: { arguments: args } }, { signal: ctx.signal })
          .catch((error: unknown) => this.fail(error, ctx));
    return Object.fromEntries(names.map((name) => [name, completer(name)]));
  }

  private linked(block: ContentBlock): ContentBlock {
    if (block.type === 'resource_link') return { ...withSafeIcons(block), uri: this.naming.link(block.uri) };
    if (block.type !== 'resource') return block;
    return { ...block, resource: { ...block.resource, uri: this.naming.link(block.resource.uri) } };
  }
}

/** A resource's URI, or a template's. */
export function uriOf(resource: Resource | ResourceTemplateType): string {
  return 'uri' in resource ? resource.uri : resource.uriTemplate;
}

function variablesOf(template: string): readonly string[] {
  try {
    return new UriTemplate(template).variables;
  } catch {
    // The server reports the template, and leaves out only that entry.
    return [];
  }
}
