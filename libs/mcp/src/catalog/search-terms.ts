import { snakeCase } from '../utils/text';

/** English words that say nothing of what a tool is for. */
const STOP_WORDS = new Set(
  `a about above after again also am an and any anything are as at be because been before being below between both but
  by can could d did do does doing don during each either else for from further had has have having he hello her here
  hers hey hi him his how i if in into is it its itself just kindly let like ll m may me might mine more most much must
  my myself need no nor not of on once only onto or other our ours out over own please re s same shall she should so
  some something such t than thank thanks that the their theirs them then there these they this those through to too
  under until up upon us ve very via want was we were what when where whether which while who whom whose why will with
  within would you your yours`.split(/\s+/),
);

/** The verbs by which tools are named. A model often uses another of a group than the app did. */
export const ACTIONS: readonly (readonly string[])[] = [
  ['get', 'find', 'list', 'read', 'fetch', 'show', 'retrieve'],
  ['create', 'add', 'insert', 'post'],
  ['update', 'edit', 'change', 'modify', 'patch', 'put'],
  ['delete', 'remove', 'destroy', 'erase'],
];

/** Scripts that put no space between words. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}ー]+/gu;
const WORD = /[\p{L}\p{N}\p{M}]+/gu;

/** The words of a name or a text that are worth a search, in lower case and without accents. */
export function searchWords(text: string): string[] {
  const plain = /^[ -~]*$/.test(text) ? text : withoutAccents(text).replace(UNSPACED, inPairs);
  return (plain.match(WORD) ?? []).flatMap(withParts).filter((word) => !STOP_WORDS.has(word));
}

function withoutAccents(text: string): string {
  return text
    .normalize('NFKD')
    .replace(/[\u0300-\u036f]/g, '')
    .normalize('NFC');
}

/** With no dictionary to tell where a word ends, each two neighbouring characters count as one. */
function inPairs(run: string): string {
  const characters = [...run];
  const pairs = characters.slice(1).map((character, at) => characters[at] + character);
  return ` ${pairs.join(' ') || run} `;
}

/** `GitHub` is found by `github`, and `findInvoices` by `invoices`. */
function withParts(word: string): string[] {
  const whole = word.toLowerCase();
  const parts = whole === word ? [] : snakeCase(word).split('_');
  return parts.length > 1 ? [whole, ...parts] : [whole];
}
