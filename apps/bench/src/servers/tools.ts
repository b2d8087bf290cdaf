/** The arguments of `add`. */
export interface Sum {
  a: number;
  b: number;
}

/** The arguments of `place_order`. */
export interface Order {
  email: string;
  shipping: string;
  note?: string;
  lines: { sku: string; quantity: number; price: number }[];
}

/** A tool, apart from the way in which a server declares it. `kind` names its arguments' rules. */
export interface ToolSpec {
  name: string;
  description: string;
  kind: 'add' | 'order' | 'search';
  run: (input: never) => string;
}

/** The tools of a server, unless a measure says otherwise. */
export const TOOL_COUNT = 50;

/** The events that `count_up` streams. */
export const PROGRESS_EVENTS = 10;

/** The handler of `add`. */
export const add = ({ a, b }: Sum): string => `The sum is ${a + b}`;

const placeOrder = ({ email, lines }: Order): string =>
  `Charged ${lines.reduce((total, line) => total + line.quantity * line.price, 0)} to ${email}`;

/** The tools that every server holds: the two that are called, after searches that make up the number. */
export function toolSpecs(count = TOOL_COUNT): ToolSpec[] {
  return [
    ...Array.from({ length: count - 2 }, (_, index): ToolSpec => ({
      name: `search_${index}`,
      description: `Search collection ${index} by keyword, and return the matching records with their ids`,
      kind: 'search',
      run: ({ query }: { query: string }) => `Nothing matches ${query}`,
    })),
    { name: 'add', description: 'Add two numbers', kind: 'add', run: add },
    { name: 'place_order', description: 'Place an order', kind: 'order', run: placeOrder },
  ];
}
