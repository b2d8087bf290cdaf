import type { McpPromptDefinition, McpResourceDefinition, McpSource, McpToolDefinition } from '../catalog/definitions';
import { type Definition, type ListName, listsSuppliedBy } from '../catalog/sources';
import type { McpServer } from '../server/mcp-server';
import type { Fields } from '../utils/objects';
import type { ServerRef } from './server-ref';

/** Inject it to change the catalog at run time. Each method gives the function that undoes it; clients are told. */
export class McpRegistry {
  /** @internal */
  constructor(private readonly ref: ServerRef) {}

  /** Throws on a name that is taken, or a mistake in the definition. */
  addTool<Input = Fields>(definition: McpToolDefinition<Input>): () => void {
    return this.add('tools', definition);
  }

  /** Adds a resource, or a template. */
  addResource<Input = Fields>(definition: McpResourceDefinition<Input>): () => void {
    return this.add('resources', definition);
  }

  /** Adds a prompt. */
  addPrompt<Input = Fields>(definition: McpPromptDefinition<Input>): () => void {
    return this.add('prompts', definition);
  }

  /** Adds something that is asked for entries on each request. */
  addSource(source: McpSource): () => void {
    return this.apply((server) => {
      const announce = (): void => listsSuppliedBy(source).forEach((listName) => server.listChanged(listName));
      const remove = server.sources.add(source);
      announce();
      return () => void (remove() && announce());
    });
  }

  private add(listName: ListName, definition: Definition): () => void {
    return this.apply((server) => server.add(listName, server.sources.compile(listName, definition)));
  }

  /** Waits for the server, since a provider's constructor may add an entry, and undo that, before there is one. */
  private apply(change: (server: McpServer) => () => void): () => void {
    let wanted = true;
    let undo: (() => void) | undefined;
    this.ref.whenReady((server) => void (undo = wanted ? change(server) : undefined));
    return () => {
      wanted = false;
      undo?.();
    };
  }
}
