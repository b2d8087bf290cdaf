import type { Transformer, ValueModel } from './field-model';

const SPELLINGS = [
  ['false', 'true'],
  ['0', '1'],
];

/** Signs that a transform looks at the type of its value, or works on the items of a list. */
const TAKES_JSON = /typeof|isArray|instanceof|\.(map|flatMap)\(.*(\.split|JSON\.parse)\(/s;

/**
 * A transform written for a query string, such as `value === 'true'`, would turn the advertised `true` into false.
 * This gives it the text that it expects. `source` is its code, and `name` its property in the JSON.
 */
export function forJson(transform: Transformer, source: string, name: string, value: ValueModel): Transformer {
  const { kind, items } = value;
  const withText: Transformer = (text, object) => transform(text, { ...object, [name]: text });
  if (kind === 'boolean') return spelling(transform, withText);
  if (items?.dto || items?.union || TAKES_JSON.test(source)) return transform;
  if ((kind === 'array' || kind === 'record') && /JSON\.parse\(\w+\)/.test(source)) {
    return (sent, object) => transform(typeof sent === 'object' && sent ? JSON.stringify(sent) : sent, object);
  }
  const separator = kind === 'array' ? separatorOf(source) : undefined;
  if (separator === undefined) return transform;
  return (sent, object) => {
    if (!Array.isArray(sent)) return transform(sent, object);
    return sent.length === 0 ? sent : transform(joined(sent, separator) ?? sent, object);
  };
}

/** What a transform splits its text by, if it takes nothing but text. */
export function separatorOf(source: string): string | undefined {
  return TAKES_JSON.test(source) ? undefined : /\.split\((['"`])([^\\'"`]+)\1\)/.exec(source)?.[2];
}

/** A list as text, unless splitting that would give another list. */
export function joined(list: unknown[], separator: string): string | undefined {
  const survives = (item: unknown): boolean => typeof item !== 'object' && !`${item as string}`.includes(separator);
  return list.every(survives) ? list.join(separator) : undefined;
}

/** Goes by what a transform does, which a helper cannot hide: once it changes a boolean, both spellings are tried. */
function spelling(transform: Transformer, withText: Transformer): Transformer {
  let words: string[] | null | undefined;
  return (sent, object) => {
    if (typeof sent !== 'boolean' || words === null) return transform(sent, object);
    if (!words) {
      if (outcomeOf(transform, sent, object) === sent) return sent;
      const reads = (word: string, index: number): boolean => outcomeOf(withText, word, object) === Boolean(index);
      words = SPELLINGS.find((pair) => pair.every(reads)) ?? null;
    }
    return words ? withText(words[Number(sent)], object) : transform(sent, object);
  };
}

function outcomeOf(transform: Transformer, value: unknown, object: object): unknown {
  try {
    return transform(value, object);
  } catch {
    return undefined;
  }
}
