import type { Fields } from '../utils/objects';

/** Shorter text parses in a few milliseconds however deep it is, and is not worth a pass of its own. */
const LONG_TEXT = 256 * 1024;
const [QUOTE, BACKSLASH, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\[]{}');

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

/**
 * Long JSON text with the objects and arrays past `levels` emptied: parsing two million of them takes a second. What
 * was too deep still is, so `isDeeper` gives the same verdict, and the rest keeps its place for the parser's errors.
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
      for (at++; at < text.length && text.charCodeAt(at) !== QUOTE; at++) if (text.charCodeAt(at) === BACKSLASH) at++;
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
