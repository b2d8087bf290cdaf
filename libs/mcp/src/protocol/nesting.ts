import type { Fields } from '../utils/objects';

/** Shorter text parses in a few milliseconds however deep it is, and is not worth a pass of its own. */
const LONG_TEXT = 256 * 1024;
const [QUOTE, BACKSLASH, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT, COMMA, SPACE] = Buffer.from('"\\[]{}, ');

/** Whether a JSON value has more than `levels` of objects and arrays, itself included. */
export function isDeeper(value: object, levels: number): boolean {
  if (levels === 0) return true;
  if (Array.isArray(value)) {
    for (const item of value as unknown[]) {
      if (typeof item === 'object' && item !== null && isDeeper(item, levels - 1)) return true;
    }
    return false;
  }
  for (const key in value) {
    const field = (value as Fields)[key];
    if (typeof field === 'object' && field !== null && isDeeper(field, levels - 1)) return true;
  }
  return false;
}

/** Whether JSON text holds more than `max` values, counting each object, array and scalar. It parses nothing. */
export function hasMoreValues(max: number, text: string): boolean {
  if (text.length <= max) return false;
  let count = 1;
  let opened = false;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code <= SPACE) continue;
    // Each value but the outermost follows a comma or an opening bracket.
    if ((code === COMMA || (opened && code !== CLOSE_LIST && code !== CLOSE_OBJECT)) && ++count > max) return true;
    opened = code === OPEN_LIST || code === OPEN_OBJECT;
    if (code === QUOTE) at = endOfString(text, at);
  }
  return false;
}

/**
 * Empties the objects and arrays that lie deeper than `levels` in long JSON text, since parsing two million of them takes
 * a second. The text is still too deep for `isDeeper`, and keeps its length, so the parser's errors give true positions.
 */
export function emptiedPast(levels: number, text: string): string {
  if (text.length < LONG_TEXT) return text;
  let kept = '';
  let keptTo = 0;
  let inside = 0;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      at = endOfString(text, at);
    } else if (code === OPEN_LIST || code === OPEN_OBJECT) {
      if (depth++ === levels) inside = at + 1;
    } else if ((code === CLOSE_LIST || code === CLOSE_OBJECT) && --depth === levels && at - inside > 64) {
      // Cutting out a short one costs more than parsing it.
      kept += text.slice(keptTo, inside).padEnd(at - keptTo);
      keptTo = at;
    }
  }
  return kept + text.slice(keptTo, depth > levels ? inside : undefined);
}

/** The position of the quote that closes the string which opens at `start`. */
function endOfString(text: string, start: number): number {
  let at = start + 1;
  for (; at < text.length && text.charCodeAt(at) !== QUOTE; at++) if (text.charCodeAt(at) === BACKSLASH) at++;
  return at;
}
