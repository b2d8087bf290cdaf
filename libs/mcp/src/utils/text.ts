/** Cuts text that goes into a message or an event. */
export function clip(text: string, length = 256): string {
  return text.length > length ? `${text.slice(0, length)}…` : text;
}

/** A client's text, made safe and short enough to quote in an error or a log line. */
export function quote(text: string): string {
  return JSON.stringify(clip(text, 200));
}

/** Whether a value is a string that is not empty. */
export function isText(value: unknown): value is string {
  return typeof value === 'string' && value !== '';
}
