/** The spellings of a component's name. */
export interface Names {
  kebab: string;
  snake: string;
  camel: string;
  pascal: string;
}

/** What differs between tools, resources and prompts. */
export interface Template {
  /** The suffix of the provider's file, and of its class. */
  kind: 'tool' | 'resource' | 'prompt';
  /** Keeps apart the DTOs of components that share a name: `greet-input.dto.ts` holds `GreetInputDto`. */
  dtoSuffix: string;
  /** The DTO's one property. */
  field: { name: string; description: string };
  /** What the provider imports from this package. */
  imports: string[];
  /** The decorated method, indented for a class body. */
  handler(names: Names, dto: string): string;
  /** The spec's cases, indented for a `describe`. They have a `client`. */
  cases(names: Names): string;
}

/** Spells a name given in any of the usual cases. Throws unless it can name both a class and an MCP component. */
export function spell(name: string): Names {
  if (!/^[a-z][a-z\d]*([-_. ][a-z\d]+)*$/i.test(name)) {
    throw new Error(
      `"${name}" cannot be used as a name. Start with a letter, then use letters, digits and single dashes, as in refund-order.`,
    );
  }
  const words = name
    .replace(/([a-z\d])([A-Z])/g, '$1-$2')
    .toLowerCase()
    .split(/[-_. ]/);
  const pascal = words.map((word) => word[0].toUpperCase() + word.slice(1)).join('');
  return { kebab: words.join('-'), snake: words.join('_'), camel: words[0] + pascal.slice(words[0].length), pascal };
}
