import { parse, win32 } from 'node:path';

/** Whether a URI has a `..` segment in any spelling, which a server may resolve to a place outside its folder. */
export function hasParentSegment(uri: string): boolean {
  return /([/\\:]|%2f|%5c)(\.|%2e){2}($|[/\\?#]|%2f|%5c)/i.test(uri.replace(/[\p{Cc} ]/gu, ''));
}

/** Whether a path has a `..` segment, or a NUL, at which native code would cut it short. */
export function climbs(path: string): boolean {
  return path.includes('\0') || hasParentSegment(`/${path}`);
}

/**
 * Whether a variable of a `file:` template would replace the folder that a handler resolves it against. `before` is the
 * part of the URI in front of it. An absolute path is in order only where the template leaves the start of the path to
 * the variable, as `file://{+path}` and `file:///notes{+path}` do.
 */
export function replacesFolder(path: string, before: string, keepsSlashes: boolean): boolean {
  if (!win32.isAbsolute(path) && parse(path).root === '') return false;
  if (!keepsSlashes) return true;
  const afterSlash = before.endsWith('/') && !/^file:\/\/$/i.test(before);
  // On Windows, the whole of a path is `file:///C:/notes`.
  return /^[a-z]:/i.test(path) ? !/^file:\/\/\/$/i.test(before) : afterSlash || !/^\/(?![/\\])/.test(path);
}
