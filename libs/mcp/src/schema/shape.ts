import type { Type } from '@nestjs/common';
import type { ValidationError } from 'class-validator';
import type { PipeRules } from './pipe-rules';

/** A JSON Schema, 2020-12 unless its `$schema` says otherwise. */
export type JsonSchema = Record<string, unknown>;

/** The part of a Standard Schema (Zod 4, ArkType, …) that is checked at compile time. */
export interface StandardSchema<Output = unknown> {
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: string;
    readonly types?: { readonly output: Output } | undefined;
  };
}

/** Where a shape comes from: a DTO class, a Standard Schema or raw JSON Schema. */
export type ShapeSource = Type<object> | StandardSchema | JsonSchema;

/** One thing wrong with a value. `path` reads like `lines[2].quantity`, and is empty for the root. */
export interface Issue {
  path: string;
  message: string;
}

/** A checked value, or what is wrong with it. `truncated` says that checking stopped at `maxIssues`. */
export type Reading<T = unknown> = { ok: true; value: T } | { ok: false; issues: Issue[]; truncated: boolean };

export interface ShapeSettings {
  /** Refuse every unknown property, where the default is to drop those that are no near miss. */
  refuseUnknown: boolean;
  maxIssues: number;
  /** Whether the server has `limits.maxResultChars`, so that its output schemas must allow the note of a cut. */
  cutsResults?: boolean;
  /** Whether tools list their input in the part of JSON Schema that every vendor takes. */
  portable?: boolean;
  /** Values are text from a prompt or a URI: a lone string fills a list, and a blank that is not allowed is no value. */
  textual?: boolean;
  /** Values are the variables of a URI template. The app chose their names, so a pipe refuses none as unknown. */
  variables?: boolean;
  /** What the app's `ValidationPipe`s ask of a DTO. */
  pipes?: PipeRules;
}

/** A top-level property of an input, as prompts, templates and completion need it. */
export interface InputField {
  name: string;
  title?: string;
  description?: string;
  required: boolean;
  /** The values of an enum or boolean, as a client would type them. */
  choices?: string[];
  /** `@McpProperty({ complete })`, untouched. */
  complete?: unknown;
  /** Other names that it is accepted under. */
  aliases?: readonly string[];
}

/** What a handler accepts. `read` is synchronous unless the app's own libraries or asynchronous checks take part. */
export interface InputShape {
  readonly schema: JsonSchema;
  readonly fields: readonly InputField[];
  /**
   * The lenient reading alone, as plain JSON: what guards judge. It runs none of the app's code and never throws. What
   * it cannot read stays as it was sent, and `read` gives the same for its result as for the arguments.
   */
  normalize(args: unknown): unknown;
  /** `pipes` stands in for those of the settings, where a request-scoped pipe is known only at the call. */
  read(args: unknown, pipes?: PipeRules): Reading | Promise<Reading>;
  /** For each step of a path of properties, its name and its aliases. */
  namesAlong?(path: readonly string[]): string[][];
  /** Whether a DTO keeps a property of this name from its handler. */
  drops?(this: void, name: string): boolean;
  /** Words the errors that a pipe's own class-validator has found in a DTO. */
  refusal?(errors: ValidationError[]): Reading;
}

/** What a tool returns. `write` gives plain JSON data that satisfies `schema`. */
export interface OutputShape {
  readonly schema: JsonSchema;
  /** `serialized` says that class-transformer already made the value plain, so no `@Transform` runs again. */
  write(value: unknown, serialized?: boolean): Reading | Promise<Reading>;
}

/** One parameter of a REST route, named or given by a reflected type. */
export interface NamedPart {
  name: string;
  /** The reflected type: `String`, `Number`, `Boolean`, `Array`, `Date` or a DTO class. */
  type: unknown;
  required: boolean;
  description?: string;
  schema?: JsonSchema;
}

/** A part of a flat input: all the properties of a DTO, or one named value. */
export type FieldPart = { dto: Type<object> } | NamedPart;
