import { createHash } from 'node:crypto';
import type { JsonSchema } from '../shape';

/** The static method that the compiler plugin adds to a class. It returns an `EmittedClass`. */
export const TYPES_METHOD = '_MCP_TYPES';

/** The version of the emitted form. Libraries ship compiled, so a later release has to read every earlier version. */
export const TYPES_VERSION = 1;

/** Marks a part of a schema whose TypeScript type is more than its JSON: `Date`, `Set` or `Map`. */
export const BUILT_IN = 'x-built-in';

/** Stands for a decorated class: its index in `classes`, or only its name where no code can refer to it. */
export const CLASS = 'x-class';

/** On an object such as `Partial<Dto>`, gives for each decorated property its class, in the form of `CLASS`. */
export const BORROWED = 'x-borrowed';

/** The type of one parameter or property. */
export interface EmittedType {
  /** JSON Schema with the marks above. It is absent for `any` and `unknown`, and where there is a problem. */
  schema?: JsonSchema;
  optional?: boolean;
  description?: string;
  /** The name of a parameter, unless it is destructured. */
  name?: string;
  /** The parameter is the `McpContext`, which reflection cannot tell after an `import type`. */
  context?: boolean;
  /** The initial value of a parameter, where that is a literal. */
  default?: unknown;
  /** Why the type has no JSON form. */
  problem?: string;
}

/** Something that a route takes from the request itself. `request` says that code which was not followed gets it all. */
export interface EmittedRead {
  from: 'query' | 'body' | 'file' | 'files' | 'request';
  /** The property that it picks. Without one it takes the whole. */
  name?: string;
  schema?: JsonSchema;
}

/** A decorated method. */
export interface EmittedMethod {
  description?: string;
  parameters: EmittedType[];
  /** Absent where it has no `@Req()` and no login guard, and in the records of earlier builds. */
  reads?: EmittedRead[];
}

/** The members of a class, inherited ones included. */
export interface EmittedMembers {
  description?: string;
  methods?: Record<string, EmittedMethod>;
  properties?: Record<string, EmittedType>;
}

/** All that the plugin says of a class. */
export interface EmittedClass {
  version: number;
  /** `EmittedMembers` as JSON text, which costs nothing to load in a class that no tool uses. */
  members: string;
  classes: (() => unknown)[];
}

/** A class's index in `SwcTypes.files`, and the name under which that file exports it. */
export type SwcExport = [file: number, name: string];

/** A class as the plugin describes it for SWC. One that is not exported is known by its name alone. */
export interface SwcClass {
  name: string;
  export?: SwcExport;
  members: EmittedMembers;
  classes: SwcExport[];
}

/** The plugin's part of the `metadata.ts` that the Nest CLI writes for SWC. */
export interface SwcTypes {
  version: number;
  files: (() => Promise<Record<string, unknown>>)[];
  /** Each is an `SwcClass` as JSON text. */
  classes: string[];
  /** Each is JSON text: the path of a file that the types come from, within the project, and its `sourceDigest`. */
  sources: string[];
}

/** Changes with the text of a source file, but not with a byte order mark or the line ends of a checkout. */
export function sourceDigest(text: string): string {
  return createHash('sha256')
    .update(text.replace(/^\uFEFF|\r/g, ''))
    .digest('base64url')
    .slice(0, 12);
}
