import { isUtf8 } from 'node:buffer';
import type * as Yaml from 'yaml';
import { type Fields, isFields } from '../utils/objects';
import { isText } from '../utils/text';

/** The YAML at the top of a `SKILL.md`. */
export type Frontmatter = Fields & { name: string; description: string };

const NAME = /^(?=.{1,64}$)[\p{Ll}\p{Lo}\d]+(-[\p{Ll}\p{Lo}\d]+)*$/u;
const MAX_DESCRIPTION = 1024;

/** Reads the frontmatter of the skill in the directory `name`. Throws where it breaks the Agent Skills format. */
export function frontmatterOf(bytes: Buffer, name: string): Frontmatter {
  const source = /^\uFEFF?---[ \t]*\r?\n(.*?\n)---[ \t]*(\r?\n|$)/s.exec(bytes.toString())?.[1];
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- slow to load, and most servers have no skills
  const fields: unknown = source && (require('yaml') as typeof Yaml).parse(source);
  if (!isFields(fields) || !isUtf8(bytes))
    throw new Error('it must begin with YAML between two lines of ---, in UTF-8');
  if (fields.name !== name) throw new Error(`its name must be that of its directory, ${JSON.stringify(name)}`);
  if (!NAME.test(name)) throw new Error('its name must have at most 64 lower-case letters, digits and single hyphens');
  if (!isText(fields.description) || [...fields.description].length > MAX_DESCRIPTION) {
    throw new Error(`it needs a description of 1 to ${MAX_DESCRIPTION} characters`);
  }
  // A host refuses a skill whose listed frontmatter is not that of its file.
  JSON.stringify(fields, (key, value: unknown) => {
    if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
    throw new Error(`its ${key} is a number that JSON cannot hold. Put it in quotes`);
  });
  return fields as Frontmatter;
}
