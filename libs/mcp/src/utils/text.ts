/** The start of a text, of at most `length` code units and without half a character at its end. */
export function cut(text: string, length: number): string {
  return text.slice(0, text.codePointAt(length - 1)! > 0xffff ? length - 1 : length);
}

/** Cuts text that goes into a message or an event, and marks the cut. */
export function clip(text: string, length = 256): string {
  return text.length > length ? `${cut(text, length)}…` : text;
}

/** A client's text, made safe and short enough to quote in an error or a log line. */
export function quote(text: string): string {
  return JSON.stringify(clip(text, 200));
}

/** Whether a value is a string that is not empty. */
export function isText(value: unknown): value is string {
  return typeof value === 'string' && value !== '';
}

/** A name from code, such as `findByID`, in snake_case. */
export function snakeCase(name: string): string {
  return name.replace(/([a-z\d])([A-Z])|([A-Z])([A-Z][a-z])/g, '$1$3_$2$4').toLowerCase();
}

/** The words of a name from code, in lower case. */
export function wordsOf(name: string): string[] {
  return snakeCase(name).match(/[\p{L}\p{N}]+/gu) ?? [];
}
