import { Logger } from '@nestjs/common';
import Ajv2020 from 'ajv/dist/2020';
import addFormats from 'ajv-formats';
import { compileInput, type Issue, type JsonSchema, type Reading, type ShapeSettings, type ShapeSource } from '.';

Logger.overrideLogger(['warn', 'error']);

export const settings: ShapeSettings = { refuseUnknown: false, maxIssues: 20 };

/** A reflected type followed by decorators. */
export type Property = [type: unknown, ...decorators: PropertyDecorator[]];

/** A DTO class made at run time, as the compiler would make it. */
export function dto(properties: Record<string, Property>, initial: object = {}): new () => any {
  class Dto {
    constructor() {
      Object.assign(this, initial);
    }
  }
  for (const [name, [type, ...decorators]] of Object.entries(properties)) {
    Reflect.defineMetadata('design:type', type, Dto.prototype, name);
    for (const decorate of decorators) decorate(Dto.prototype, name);
  }
  return Dto;
}

export const schemaOf = (source: ShapeSource): any => compileInput(source, settings).schema;

/** The schema of a DTO's only property. */
export const propertyOf = (...property: Property): any => schemaOf(dto({ value: property })).properties.value;

export const read = (source: ShapeSource, args: unknown, more: Partial<ShapeSettings> = {}) =>
  compileInput(source, { ...settings, ...more }).read(args) as Reading<any>;

export function valueOf(reading: Reading<any> | Promise<Reading>): any {
  if (reading instanceof Promise) throw new Error('Expected a synchronous reading');
  if (!reading.ok) throw new Error(`Expected a value, but got ${JSON.stringify(reading.issues)}`);
  return reading.value;
}

export function issuesOf(reading: Reading<any> | Promise<Reading>): Issue[] {
  if (reading instanceof Promise) throw new Error('Expected a synchronous reading');
  if (reading.ok) throw new Error(`Expected issues, but got ${JSON.stringify(reading.value)}`);
  return reading.issues;
}

export const pathsOf = (reading: Reading<any> | Promise<Reading>) => issuesOf(reading).map(({ path }) => path);

const ajv = addFormats(new Ajv2020({ strictSchema: true, strictTypes: false, keywords: ['x-mcp-header'] }));

/** Ajv as an independent judge. It refuses a schema that is not valid 2020-12. */
export const judge = (schema: JsonSchema) => ajv.compile(schema);
