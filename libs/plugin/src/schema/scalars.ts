import type { LiteralType, Node, TemplateLiteralType, Type, TypeChecker } from 'typescript';
import type { JsonSchema } from '../format';
import { ts } from '../typescript';
import { orderLiterals } from './order';

const ANY_CHARACTER = '[\\s\\S]';

/** Whether a type is one string or one number, such as a member of an enum. */
export function isLiteral(type: Type): type is LiteralType {
  return type.isStringLiteral() || type.isNumberLiteral();
}

/** One `enum` schema for the strings among the literals, and one for the numbers. */
export function enumsOf(checker: TypeChecker, literals: LiteralType[], origin: Node | undefined): JsonSchema[] {
  const values = orderLiterals(checker, literals, origin);
  const strings = values.filter((value) => typeof value === 'string');
  const numbers = values.filter((value) => typeof value === 'number');
  return [
    { type: 'string', enum: strings },
    { type: numbers.every(Number.isInteger) ? 'integer' : 'number', enum: numbers },
  ].filter((schema) => schema.enum.length > 0);
}

/** The schema of a string, number, boolean or null type, and nothing for any other. */
export function scalarOf(checker: TypeChecker, type: Type): JsonSchema | undefined {
  const { flags } = type;
  if (isLiteral(type)) return enumsOf(checker, [type], undefined)[0];
  if (flags & ts.TypeFlags.TemplateLiteral) return { type: 'string', pattern: patternOf(type as TemplateLiteralType) };
  if (flags & ts.TypeFlags.StringLike) return { type: 'string' };
  if (flags & ts.TypeFlags.NumberLike) return { type: 'number' };
  if (flags & ts.TypeFlags.BooleanLiteral) return { type: 'boolean', enum: [checker.typeToString(type) === 'true'] };
  if (flags & ts.TypeFlags.Null) return { type: 'null' };
  return undefined;
}

/** As in TypeScript, a placeholder ends at the first match of the text after it. So no input makes it backtrack far. */
function patternOf({ texts, types }: TemplateLiteralType): string {
  const escaped = texts.map((text) => text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&'));
  const parts = types.map(({ flags }, index) => {
    const [next, isLast] = [escaped[index + 1], index === types.length - 1];
    if (next === '' && !isLast) return ANY_CHARACTER;
    if (flags & ts.TypeFlags.BigIntLike) return `-?\\d+${next}`;
    if (flags & ts.TypeFlags.NumberLike) return `-?\\d+(\\.\\d+)?([eE][+-]?\\d+)?${next}`;
    if (isLast) return `${ANY_CHARACTER}*${next}`;
    return texts[index + 1].length === 1 ? `[^${next}]*${next}` : `((?!${next})${ANY_CHARACTER})*${next}`;
  });
  return `^${escaped[0]}${parts.join('')}$`.replace(`${ANY_CHARACTER}*$`, '');
}

/** What the keys of an index signature must look like, if not any text. */
export function keysOf(checker: TypeChecker, key: Type): JsonSchema | undefined {
  const pattern = key.flags & ts.TypeFlags.Number ? '^-?\\d+(\\.\\d+)?$' : scalarOf(checker, key)?.pattern;
  return pattern ? { pattern } : undefined;
}
