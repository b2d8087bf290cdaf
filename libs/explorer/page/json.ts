/** A JSON object. */
export type Fields = Record<string, unknown>;

export function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** An object's own member, so that a name such as `constructor` finds nothing inherited. */
export function memberOf(holder: unknown, name: string): unknown {
  return isFields(holder) && Object.hasOwn(holder, name) ? holder[name] : undefined;
}

export function pretty(value: unknown): string {
  return JSON.stringify(value, null, 2) ?? '';
}

/** Like `JSON.parse`, but it throws for a number that would be sent as another one. */
export function parseExactly(text: string): unknown {
  return JSON.parse(text, (_key, value: unknown) => {
    if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
    throw new Error('A number is too large to be sent exactly.');
  });
}

/** How much of a model's context a value takes. Four characters for a token is the usual estimate. */
export function sizeOf(value: unknown): string {
  const { length } = JSON.stringify(value) ?? '';
  return `${count(length, 'character')}, about ${count(Math.ceil(length / 4), 'token')}`;
}

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString('en')} ${noun}${amount === 1 ? '' : 's'}`;
}

export function toBase64(bytes: Uint8Array): string {
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));
}
