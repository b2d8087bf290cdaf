import { eachSchema } from '../utils/each-schema';
import type { Fields } from '../utils/objects';

/**
 * An output schema that clients of before 2026 can check results with. SDK 1 reads every schema as draft 7, so it skips
 * `prefixItems` and holds all of a tuple to `items`. The form given here accepts each valid result in both drafts.
 */
export function withLooseTuples(schema: Fields): Fields {
  if (!hasTuple(schema)) return schema;
  const copy = JSON.parse(JSON.stringify(schema)) as Fields;
  const mayHaveTuple = (part: unknown): boolean => someSchema(part, (one) => 'prefixItems' in one || '$ref' in one);
  eachSchema(copy, (part) => {
    // A looser tuple matches more, which these keywords would turn into a refusal.
    if (mayHaveTuple(part.not)) delete part.not;
    if (mayHaveTuple(part.if)) for (const keyword of ['if', 'then', 'else']) delete part[keyword];
    if (Array.isArray(part.oneOf) && part.oneOf.some(mayHaveTuple)) {
      if (part.anyOf) part.allOf = [...((part.allOf ?? []) as unknown[]), { anyOf: part.oneOf }];
      else part.anyOf = part.oneOf;
      delete part.oneOf;
    }
    if (!Array.isArray(part.prefixItems) || part.items === undefined) return;
    const members = part.prefixItems as unknown[];
    if (part.items === false) part.maxItems = Math.min(members.length, (part.maxItems as number) ?? Infinity);
    part.items = { anyOf: part.items === false ? members : [...members, part.items] };
    if (members.length === 0 && part.maxItems === 0) delete part.items;
  });
  return copy;
}

function hasTuple(schema: Fields): boolean {
  return someSchema(schema, (part) => 'prefixItems' in part);
}

function someSchema(schema: unknown, test: (part: Fields) => boolean): boolean {
  let found = false;
  eachSchema(schema, (part) => (found ||= test(part)));
  return found;
}
