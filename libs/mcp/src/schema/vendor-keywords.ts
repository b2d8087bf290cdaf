/** The formats that the strict modes of both OpenAI and Anthropic take. */
const FORMATS: unknown[] = ['date-time', 'time', 'date', 'duration', 'email', 'hostname', 'ipv4', 'ipv6', 'uuid'];

const ANTHROPIC = 'Anthropic and Bedrock (strict)';
const OPENAI = 'OpenAI (strict)';
const GEMINI = 'Gemini (parameters)';

/** The vendors' modes that take only a part of JSON Schema. */
export const Mode = { anthropic: ANTHROPIC, openai: OPENAI, gemini: GEMINI } as const;

const ALL = [ANTHROPIC, OPENAI, GEMINI];
const NONE: readonly string[] = [];

/** For each keyword, the modes that refuse it with any value. */
const REFUSED_BY = new Map<string, readonly string[]>(
  (
    [
      [[ANTHROPIC], 'minimum maximum minLength maxLength maxItems'],
      [[ANTHROPIC, GEMINI], 'exclusiveMinimum exclusiveMaximum multipleOf'],
      [[ANTHROPIC, OPENAI], 'minProperties maxProperties'],
      [[OPENAI, GEMINI], 'allOf contentEncoding contentMediaType contentSchema'],
      [[GEMINI], 'examples const deprecated readOnly writeOnly $ref'],
      [ALL, 'oneOf not if dependentRequired dependentSchemas dependencies uniqueItems contains prefixItems'],
      [ALL, 'propertyNames patternProperties unevaluatedProperties unevaluatedItems $dynamicRef'],
    ] as const
  ).flatMap(([modes, keywords]) => keywords.split(' ').map((keyword) => [keyword, modes] as const)),
);

/** The modes that refuse a keyword with this value. */
export function modesRefusing(keyword: string, value: unknown): readonly string[] {
  switch (keyword) {
    case 'format':
      return FORMATS.includes(value) ? NONE : value === 'uri' ? [OPENAI] : [ANTHROPIC, OPENAI];
    case 'pattern':
      return isPlainPattern(String(value)) ? NONE : [ANTHROPIC, OPENAI];
    case 'minItems':
      return (value as number) > 1 ? [ANTHROPIC] : NONE;
    case 'enum':
      return (value as unknown[]).every((one) => typeof one === 'string') ? NONE : [GEMINI];
    case 'type':
      return Array.isArray(value) ? [GEMINI] : NONE;
    case 'items':
      return Array.isArray(value) ? ALL : NONE;
    default:
      return REFUSED_BY.get(keyword) ?? NONE;
  }
}

/** Whether a regular expression looks ahead or behind. */
export function hasLookaround(pattern: string): boolean {
  return tokensOf(pattern).some((token) => token.startsWith('(?'));
}

/** Strict modes compile a pattern to a grammar: no lookaround, back reference, word boundary, class by name or long run. */
function isPlainPattern(pattern: string): boolean {
  return !tokensOf(pattern).some(
    (token) => /^(\(\?|\\[1-9kbB]|\{(\d*,)?\d{3})/.test(token) || /(?<!\\)(\\\\)*\\[pP]/.test(token),
  );
}

/** The escapes, classes, lookarounds and counts of a pattern. Inside an escape or a class, `(?=` is only text. */
function tokensOf(pattern: string): string[] {
  return pattern.match(/\\.|\[(?:\\.|[^\]\\])*\]|\(\?<?[=!]|\{[\d,]+\}/gs) ?? [];
}
