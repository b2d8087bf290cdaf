/** Signs that a transform looks at the type of its value, or works on the items of a list. */
const TAKES_JSON = /typeof|isArray|instanceof|\.(map|flatMap)\(.*(\.split|JSON\.parse)\(/s;

/** What a transform splits its text by, if it takes nothing but text. */
export function separatorOf(source: string): string | undefined {
  return TAKES_JSON.test(source) ? undefined : /\.split\((['"`])([^\\'"`]+)\1\)/.exec(source)?.[2];
}

/** A list as text, unless splitting that would give another list. */
export function joined(list: unknown[], separator: string): string | undefined {
  const survives = (item: unknown): boolean => typeof item !== 'object' && !`${item as string}`.includes(separator);
  return list.every(survives) ? list.join(separator) : undefined;
}
