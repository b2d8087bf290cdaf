import { eachSchema } from './raw/subschemas';
import type { JsonSchema } from './shape';

/** An argument that HTTP clients repeat in the header `Mcp-Param-<header>`. */
export interface HeaderParameter {
  header: string;
  /** The property names that lead to the argument. */
  path: string[];
}

const TYPES: unknown[] = ['string', 'integer', 'boolean'];
const TOKEN = /^[!#$%&'*+.^_`|~0-9A-Za-z-]+$/;

/** The `x-mcp-header` annotations of an input schema. Throws on one that makes clients drop the tool. */
export function headerParameters(schema: JsonSchema): HeaderParameter[] {
  const found = new Map<string, HeaderParameter>();
  eachSchema(schema, (part, location) => {
    const header = part['x-mcp-header'];
    if (header === undefined) return;
    const refuse = (reason: string): never => {
      throw new Error(`The header ${JSON.stringify(header)} at ${['#', ...location].join('/')} ${reason}`);
    };
    if (typeof header !== 'string' || !TOKEN.test(header)) {
      return refuse('is not an HTTP header name. Use letters, digits and hyphens');
    }
    if (!location.length || location.some((key, index) => index % 2 === 0 && key !== 'properties')) {
      refuse(
        'is not on a property that "properties" alone leads to. Move it out of arrays, unions and recursive types',
      );
    }
    if (!TYPES.includes(part.type)) {
      refuse('needs a property of type string, integer or boolean. Use @IsInt() for a number, and drop `nullable`');
    }
    const other = found.get(header.toLowerCase());
    if (other) refuse(`is also used by ${other.path.join('.')}, and case does not tell headers apart. Rename one`);
    found.set(header.toLowerCase(), { header, path: location.filter((_, index) => index % 2 === 1) });
  });
  return [...found.values()];
}
