import type MiniSearch from 'minisearch';
import type * as Porter2 from 'porter2';
import type { ToolListing } from '../protocol/types';
import { isFields } from '../utils/objects';
import type { ToolEntry } from './entries';
import { ACTIONS, searchWords } from './search-terms';

/** The texts of a tool that are searched. */
const FIELDS: Record<string, (tool: ToolEntry, listing: ToolListing) => unknown[]> = {
  name: ({ name }, { title, annotations }) => [name, title ?? annotations?.title],
  description: ({ toolsets }, { description }) => [description, ...toolsets],
  arguments: (_tool, { inputSchema }) => textsOf(inputSchema),
};
/** Arguments often name what other tools are about, such as the `customerId` of an invoice. */
const BOOST = { arguments: 0.4 };
/** A shorter word is the start of too many others. */
const MIN_PREFIX_LENGTH = 4;
const SYNONYM_WEIGHT = 0.5;
const MAX_QUERY_TERMS = 64;

/** The tools that have a term, by their places in the list, and the score that it gives each. */
interface Matches {
  readonly places: Uint32Array;
  readonly scores: Float32Array;
}

const NO_MATCHES: Matches = { places: new Uint32Array(), scores: new Float32Array() };

/**
 * Ranks tools for a query by BM25. MiniSearch makes several objects for each tool that matches, which takes
 * milliseconds among thousands. So it scores each term once, and a search only adds up those scores.
 */
export class ToolIndex {
  private readonly index: MiniSearch<ToolEntry>;
  private readonly stem: (word: string) => string;
  private readonly synonyms: ReadonlyMap<string, string[]>;
  /** Only for terms that some tool has, so that clients cannot make it grow. */
  private readonly matches = new Map<string, Matches>();
  private tools: readonly ToolEntry[] = [];
  private places = new Map<string, number>();
  /** The places of the tools by `nameKey`. */
  private named = new Map<string, number[]>();
  private totals = new Float32Array();
  private fits = new Uint8Array();

  constructor() {
    /* eslint-disable @typescript-eslint/no-require-imports -- loaded only by a server with toolSearch */
    const loaded = require('minisearch') as typeof MiniSearch | { default: typeof MiniSearch };
    const { stem } = require('porter2') as typeof Porter2;
    /* eslint-enable @typescript-eslint/no-require-imports */
    // A bundler may pick the package's ES module.
    const Index = 'default' in loaded ? loaded.default : loaded;
    this.stem = stem;
    this.index = new Index<ToolEntry>({
      fields: Object.keys(FIELDS),
      extractField: (tool, field) =>
        field === 'id' ? tool.key : FIELDS[field](tool, tool.listing as ToolListing).join(' '),
      tokenize: searchWords,
      processTerm: (word) => stem(word),
      searchOptions: { boost: BOOST, tokenize: (term) => [term], processTerm: (term) => term },
    });
    const groups = ACTIONS.map((verbs) => verbs.map((verb) => stem(verb)));
    this.synonyms = new Map(groups.flatMap((verbs) => verbs.map((verb) => [verb, verbs] as const)));
  }

  /** The best of `tools` that `allowed` lets through, the best first. Of equals, the earlier comes first. */
  search(
    tools: readonly ToolEntry[],
    query: string,
    limit: number,
    allowed: (tool: ToolEntry) => boolean,
  ): ToolEntry[] {
    this.follow(tools);
    this.score([...new Set(searchWords(query).map((word) => this.stem(word)))].slice(0, MAX_QUERY_TERMS));
    const { totals, fits } = this;
    // A name finds its tool first, also one such as `who_am_i` that has nothing but stop words.
    for (const place of this.named.get(nameKey(query)) ?? []) [totals[place], fits[place]] = [Infinity, 1];
    const best: number[] = [];
    let least = 0;
    for (let place = 0; place < totals.length; place++) {
      if (totals[place] <= least || !fits[place] || !allowed(tools[place])) continue;
      const rank = best.findIndex((other) => totals[other] < totals[place]);
      best.splice(rank < 0 ? best.length : rank, 0, place);
      if (best.length > limit) best.pop();
      if (best.length === limit) least = totals[best[limit - 1]];
    }
    return best.map((place) => tools[place]);
  }

  private score(terms: string[]): void {
    this.totals.fill(0);
    this.fits.fill(0);
    const onlyVerbs = terms.every((term) => this.synonyms.has(term));
    const synonyms = new Set(terms.flatMap((term) => this.synonyms.get(term) ?? []));
    for (const term of terms) {
      const matches = this.matchesOf(term);
      // A verb that many tools have only ranks them: "delete a spaceship" must not find every tool that deletes.
      const isCommon = synonyms.delete(term) && matches.places.length > Math.max(2, this.tools.length / 20);
      this.add(matches, 1, onlyVerbs || !isCommon);
    }
    for (const term of synonyms) this.add(this.matchesOf(term), SYNONYM_WEIGHT, onlyVerbs);
  }

  private add({ places, scores }: Matches, weight: number, isEnough: boolean): void {
    const { totals, fits } = this;
    const fit = Number(isEnough);
    for (let at = 0; at < places.length; at++) {
      totals[places[at]] += weight * scores[at];
      fits[places[at]] |= fit;
    }
  }

  private matchesOf(term: string): Matches {
    let matches = this.matches.get(term);
    if (matches) return matches;
    const isVerb = this.synonyms.has(term);
    const found = this.index.search(term, { prefix: term.length >= MIN_PREFIX_LENGTH && !isVerb });
    if (found.length === 0 && !isVerb) return NO_MATCHES;
    matches = {
      places: Uint32Array.from(found, ({ id }) => this.places.get(id as string)!),
      scores: Float32Array.from(found, ({ score }) => score),
    };
    this.matches.set(term, matches);
    return matches;
  }

  /** Makes the index hold exactly these tools, and indexes only those that are new. */
  private follow(tools: readonly ToolEntry[]): void {
    const before = this.tools;
    if (tools === before) return;
    this.tools = tools;
    if (tools.length === before.length && tools.every((tool, place) => tool === before[place])) return;
    const [had, has] = [new Set(before), new Set(tools)];
    this.index.removeAll(before.filter((tool) => !has.has(tool)));
    this.index.addAll(tools.filter((tool) => !had.has(tool)));
    this.places = new Map(tools.map(({ key }, place) => [key, place]));
    this.named = new Map();
    tools.forEach(({ name }, place) =>
      this.named.set(nameKey(name), [...(this.named.get(nameKey(name)) ?? []), place]),
    );
    this.totals = new Float32Array(tools.length);
    this.fits = new Uint8Array(tools.length);
    this.matches.clear();
  }
}

function nameKey(text: string): string {
  return text.toLowerCase().replace(/[\s_.-]/g, '');
}

/** The names, descriptions and choices of a schema's properties, at any depth. */
function textsOf(schema: unknown): unknown[] {
  if (Array.isArray(schema)) return schema.flatMap(textsOf);
  if (!isFields(schema)) return [];
  const { properties, $defs, items, anyOf, oneOf, allOf, title, description, enum: choices } = schema;
  return [
    ...[title, description, choices].flat().filter((text) => typeof text === 'string'),
    ...Object.keys(properties ?? {}),
    ...textsOf([Object.values(properties ?? {}), Object.values($defs ?? {}), items, anyOf, oneOf, allOf]),
  ];
}
