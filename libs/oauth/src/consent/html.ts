/** Markup that `html` made. `String()` gives its text. */
export class Html {
  /** @internal */
  constructor(private readonly markup: string) {}

  toString(): string {
    return this.markup;
  }
}

type Part = Html | string | number | false | null | undefined | readonly Part[];

/**
 * A template tag that escapes each value, for use in text and in quoted attributes. Lists are joined, `false`, `null`
 * and `undefined` give nothing, and what `html` made is kept as it is.
 *
 * @example html`<h1>Connect ${consent.client.name}?</h1>`
 */
export function html(strings: TemplateStringsArray, ...values: Part[]): Html {
  return new Html(strings.map((text, index) => text + markupOf(values[index])).join(''));
}

function markupOf(part: Part): string {
  if (part instanceof Html) return part.toString();
  if (Array.isArray(part)) return part.map(markupOf).join('');
  if (part === false || part === null || part === undefined) return '';
  return String(part).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
