import { callOf } from '../call/call-context';
import type { McpContext } from '../call/mcp-context';
import { McpError } from '../protocol/errors';
import { logFailure } from '../results/errors';
import { checkOptionKeys, type ShapeSettings } from '../schema';
import { ignore } from '../utils/async';
import type { Fields } from '../utils/objects';
import type { ResourceMatch } from './catalog';
import { compilePrompt, compileResource, compileTool, declaredAt } from './compile-entry';
import { type McpResourceDefinition, type McpSource, type McpToolDefinition, OPTION_KEYS } from './definitions';
import type { Entries, Entry, Handler } from './entries';
import { TemplateIndex } from './template-index';
import { normalizeUri } from './uri-template';

/** The lists that definitions can be added to. */
export type ListName = keyof McpSource;

/** What the definitions of tools, resources and prompts have in common. */
export type Definition = Pick<McpToolDefinition<never>, 'name' | 'handler'>;

const COMPILERS = { tools: compileTool, resources: compileResource, prompts: compilePrompt };
const KINDS = { tools: 'tool', resources: 'resource', prompts: 'prompt' } as const;

/** Entries that come from definitions, and not from decorators. */
export class Sources {
  onToolsListed: (tools: readonly Entry[]) => void = ignore;
  private readonly sources = new Set<{ source: McpSource }>();
  private readonly compiled = new WeakMap<Definition, Entries[ListName]>();
  /** Stands for the app's global enhancers. */
  private global: Handler | undefined;

  constructor(
    private readonly settings: ShapeSettings,
    private readonly bind: (definition: Definition) => Handler,
  ) {}

  /** Whether any source supplies such entries. */
  supply(listName: ListName): boolean {
    return this.sources.size > 0 && [...this.sources].some(({ source }) => source[listName] !== undefined);
  }

  /** Gives the function that removes it, which says whether it was still there. */
  add(source: McpSource): () => boolean {
    const held = { source };
    this.sources.add(held);
    return () => this.sources.delete(held);
  }

  /** Throws if the definition is wrong. */
  compile<F extends ListName>(listName: F, definition: Definition): Entries[F] {
    const origin = `The definition of ${JSON.stringify(definition.name)}`;
    return declaredAt(origin, () => {
      if (typeof definition.handler !== 'function') throw new Error('handler must be a function');
      checkOptionKeys<Fields>(definition, [...OPTION_KEYS[KINDS[listName]], 'handler']);
      const binding = { name: definition.name, origin, handler: this.bind(definition) };
      return COMPILERS[listName](definition as McpResourceDefinition<object>, binding, this.settings) as Entries[F];
    });
  }

  /** Runs code of the app that is no handler, such as a source, so that it sees no transaction that has ended. */
  run<T>(ctx: McpContext, work: () => Promise<T>): Promise<T> {
    const call = callOf(ctx);
    return call ? (this.global ??= this.bind({ name: 'source', handler: ignore })).reopen!(call, work) : work();
  }

  /** What the sources supply for this call. A source that fails is left out, and the others are still listed. */
  async list<F extends ListName>(listName: F, ctx: McpContext): Promise<Entries[F][]> {
    const entries = await this.gather(listName, ctx, undefined, (error) => report(listName, error));
    if (listName === 'tools') this.onToolsListed(entries);
    return entries;
  }

  /** The tool, prompt or template of that key. If there is none and a source failed, that is the error. */
  find<F extends ListName>(listName: F, key: string, ctx: McpContext): Promise<Entries[F] | undefined> {
    return this.search(listName, key, ctx, (entries) => entries.find((entry) => entry.key === key));
  }

  /** As `find`, for the resource that a URI leads to. */
  resource(uri: string, ctx: McpContext): Promise<ResourceMatch | undefined> {
    return this.search('resources', uri, ctx, (entries) => {
      const key = normalizeUri(uri);
      const fixed = entries.find((entry) => !entry.template && entry.key === key);
      if (fixed) return { entry: fixed, variables: {} };
      const index = new TemplateIndex<Entries['resources']>();
      for (const entry of entries) if (entry.template) index.add(entry.template, entry);
      const found = index.find(uri);
      return found && { entry: found.value, variables: found.variables };
    });
  }

  private async search<F extends ListName, T>(
    listName: F,
    wanted: string,
    ctx: McpContext,
    pick: (entries: Entries[F][]) => T | undefined,
  ): Promise<T | undefined> {
    const errors: unknown[] = [];
    const found = pick(await this.gather(listName, ctx, wanted, (error) => errors.push(error)));
    if (!found && errors.length > 0) throw errors[0];
    return found;
  }

  private async gather<F extends ListName>(
    listName: F,
    ctx: McpContext,
    wanted: string | undefined,
    fail: (error: unknown) => void,
  ): Promise<Entries[F][]> {
    const entryOf = (definition: Definition): Entries[F][] => {
      try {
        if (!this.compiled.has(definition)) this.compiled.set(definition, this.compile(listName, definition));
        return [this.compiled.get(definition) as Entries[F]];
      } catch (error) {
        report(listName, error);
        return [];
      }
    };
    const supplied = [...this.sources].map(async ({ source }) => {
      if (!source[listName]) return [];
      try {
        const definitions: Definition[] = (await this.run(ctx, async () => source[listName]!(ctx, wanted))) ?? [];
        const isWanted = ({ name }: Definition): boolean => !wanted || listName === 'resources' || name === wanted;
        return definitions.filter(isWanted).flatMap(entryOf);
      } catch (error) {
        fail(error);
        return [];
      }
    });
    return (await Promise.all(supplied)).flatMap((entries) => entries);
  }
}

/** The lists that a source supplies. */
export function listsSuppliedBy(source: McpSource): ListName[] {
  return (Object.keys(COMPILERS) as ListName[]).filter((listName) => source[listName] !== undefined);
}

/** An `McpError` is not logged, since the source threw it on purpose. */
function report(listName: ListName, error: unknown): void {
  if (!(error instanceof McpError)) logFailure(error, `A source of ${listName}`);
}
