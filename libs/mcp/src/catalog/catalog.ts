import type { Entries, Entry, ResourceEntry } from './entries';
import { EntryList } from './entry-list';
import { TemplateIndex } from './template-index';
import { normalizeUri, type UriVariables } from './uri-template';

/** A resource that a URI leads to. */
export interface ResourceMatch {
  entry: ResourceEntry;
  variables: UriVariables;
}

/** What a server offers to every request. */
export class Catalog {
  readonly lists: { readonly [Name in keyof Entries]: EntryList<Entries[Name]> } = {
    tools: new EntryList(),
    prompts: new EntryList(),
    resources: new EntryList(),
    resourceTemplates: new EntryList(),
    methods: new EntryList(),
  };
  private readonly templates = new TemplateIndex<ResourceEntry>();
  private anonymous = 0;

  /** Whether a caller without credentials has anything to use. */
  get admitsAnonymous(): boolean {
    return this.anonymous > 0;
  }

  /** Throws on a duplicate. Gives the function that removes it, which says whether it was still there. */
  add(entry: Entry): () => boolean {
    const list = this.lists[listNameOf(entry)] as EntryList<Entry>;
    const { template } = entry as ResourceEntry;
    list.add(entry);
    if (template) this.templates.add(template, entry as ResourceEntry);
    if (entry.anonymous) this.anonymous++;
    return () => {
      if (!list.remove(entry)) return false;
      if (template) this.templates.remove(template);
      if (entry.anonymous) this.anonymous--;
      return true;
    };
  }

  /** A fixed URI wins over a template. */
  resource(uri: string): ResourceMatch | undefined {
    const entry = this.lists.resources.get(normalizeUri(uri) ?? '');
    if (entry) return { entry, variables: {} };
    const found = this.templates.find(uri);
    return found && { entry: found.value, variables: found.variables };
  }

  /** Every scope that is declared. */
  scopes(): string[] {
    const lists = Object.values(this.lists) as EntryList<Entry>[];
    return [...new Set(lists.flatMap((list) => (list.scoped ? list.all().flatMap(({ scopes }) => scopes) : [])))];
  }

  /** Throws if a tool's `ui` names a resource that does not exist. */
  checkPages(): void {
    const lines = this.lists.tools
      .all()
      .filter(({ ui }) => ui !== undefined && !this.resource(ui))
      .map(
        ({ origin, ui }) =>
          `${origin}: no resource serves its ui. Add a @Resource({ uri: '${ui}' }) that returns appHtml(…).`,
      );
    if (lines.length > 0) throw new Error(lines.join('\n'));
  }
}

/** The list that an entry belongs in. */
export function listNameOf(entry: Entry): keyof Entries {
  return (entry as ResourceEntry).template ? 'resourceTemplates' : `${entry.kind}s`;
}
