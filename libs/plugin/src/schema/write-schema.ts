import type { Node, Program, Type } from 'typescript';
import { NoJsonForm, type Refer, SchemaWriter, TooLarge, type Written } from './schema-writer';

/** How many levels of objects to describe, at each attempt to stay within the size that a model can use. */
const DEPTHS = [Infinity, 4, 3, 2, 1];

/** The JSON Schema of a type. `origin` is the declaration that has it, and `path` what messages call it. */
export function writeSchema(
  program: Program,
  type: Type,
  origin: Node | undefined,
  path: string,
  refer: Refer,
): Written {
  for (const depth of DEPTHS) {
    try {
      return new SchemaWriter(program, refer, depth).root(type, origin, path);
    } catch (error) {
      if (error instanceof TooLarge) continue;
      // The checker itself may give up on a type, and that must not stop the build of an app whose tools never use it.
      const problem = error instanceof NoJsonForm ? error.message : `${path} cannot be described (${String(error)})`;
      return { problem, gaps: [], routeGaps: [], classes: [] };
    }
  }
  return { problem: `${path} has a type that is too large to describe`, gaps: [], routeGaps: [], classes: [] };
}
