import { Mode } from '../schema/vendor-keywords';

const PORTABLE = "Set schemaProfile: 'portable'";

/** What one rule of the readiness check guards against. */
export interface Rule {
  /** `request`: a vendor refuses every request that lists the tool. `listing`: a directory refuses the server. */
  readonly fails: 'request' | 'listing' | 'some modes';
  readonly refusedBy: readonly string[];
  readonly remedy: string;
}

/** The name of a rule of the readiness check. */
export type McpReadinessRule =
  | 'name'
  | 'name-length'
  | 'root-union'
  | 'property-name'
  | 'array-items'
  | 'lookaround'
  | 'title'
  | 'description'
  | 'hints'
  | 'keyword'
  | 'open-object'
  | 'untyped'
  | 'recursion'
  | 'tool-count'
  | 'list-size';

const STRICT = [Mode.anthropic, Mode.openai];
const FEWER = 'Set toolSearch, or let clients choose toolsets';

/** The rules, from the vendors' documents and public reports of their errors. */
export const RULES: Readonly<Record<McpReadinessRule, Rule>> = {
  name: {
    fails: 'request',
    refusedBy: ['Anthropic', 'OpenAI'],
    remedy: 'Keep its name to [a-zA-Z0-9_-]{1,64}',
  },
  'name-length': {
    fails: 'request',
    refusedBy: ["Claude's clients"],
    remedy: "Shorten the tool's name, or the server's",
  },
  'root-union': {
    fails: 'request',
    refusedBy: ['Anthropic', 'OpenAI'],
    remedy: `${PORTABLE}, or move the union into a property`,
  },
  'property-name': {
    fails: 'request',
    refusedBy: ['Anthropic'],
    remedy: 'Rename it to match [A-Za-z0-9_.-]{1,64}, or make it a property of a nested object',
  },
  'array-items': {
    fails: 'request',
    refusedBy: ['OpenAI', 'Gemini'],
    remedy: `${PORTABLE}, or give the array a schema in items`,
  },
  lookaround: { fails: 'request', refusedBy: ['OpenAI'], remedy: `${PORTABLE}, or write the pattern without it` },
  title: { fails: 'listing', refusedBy: ["Claude's directory"], remedy: 'Give it a title' },
  description: {
    fails: 'listing',
    refusedBy: ["Claude's directory", "ChatGPT's directory"],
    remedy: 'Give it a description that says what it does and when to use it',
  },
  hints: { fails: 'listing', refusedBy: ["ChatGPT's directory"], remedy: 'Set each to true or false in annotations' },
  keyword: { fails: 'some modes', refusedBy: [], remedy: PORTABLE },
  'open-object': {
    fails: 'some modes',
    refusedBy: STRICT,
    remedy: `${PORTABLE}, and move a map at the root into a property`,
  },
  untyped: { fails: 'some modes', refusedBy: STRICT, remedy: `${PORTABLE}, or give it a type` },
  recursion: { fails: 'some modes', refusedBy: [Mode.anthropic], remedy: PORTABLE },
  'tool-count': { fails: 'some modes', refusedBy: ['OpenAI, if a host sends them all'], remedy: FEWER },
  'list-size': { fails: 'some modes', refusedBy: [], remedy: FEWER },
};
