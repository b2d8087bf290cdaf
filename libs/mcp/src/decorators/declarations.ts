import type { PipeTransform, Type } from '@nestjs/common';
import type { McpResourceOptions, McpToolOptions } from '../catalog/definitions';

const DECLARATIONS = 'mcp:declarations';
const PARAMETERS = 'mcp:parameters';

/** What one of `@Tool`, `@Resource`, `@Prompt` and `@McpMethod` recorded. */
export interface Declaration {
  readonly kind: 'tool' | 'resource' | 'prompt' | 'method';
  /** The prototype that it was made on. */
  readonly prototype: object;
  readonly key: string;
  /** What the default name comes from: the method's name, or the class's. */
  readonly subject: string;
  readonly options: McpToolOptions & Partial<McpResourceOptions>;
}

/** A pipe as a decorator names it. */
export type Pipe = PipeTransform | Type<PipeTransform>;

/** What `@Args` or `@Ctx` recorded. */
export interface MarkedParameter {
  readonly index: number;
  readonly source: 'args' | 'context';
  readonly property?: string;
  readonly pipes: Pipe[];
}

/** A decorator for a method, or for a class with an `execute` method. */
export function declare(kind: Declaration['kind'], options: Declaration['options']): MethodDecorator & ClassDecorator {
  return (target: object, key?: string | symbol): void => {
    const onClass = key === undefined;
    const prototype = onClass ? ((target as Type).prototype as object) : target;
    if (!onClass && (typeof target === 'function' || typeof key === 'symbol')) {
      const owner = typeof target === 'function' ? target.name : target.constructor.name;
      throw new Error(`${owner}.${String(key)}: an MCP ${kind} must be an instance method with a name. Make it one.`);
    }
    const declaration = { kind, prototype, key: key ?? 'execute', subject: key ?? (target as Type).name, options };
    Reflect.defineMetadata(DECLARATIONS, [...ownDeclarations(prototype), declaration], prototype);
  };
}

/** The declarations of a class and its ancestors. A subclass's declarations of a method replace the inherited ones. */
export function declarationsOf(type: unknown): Declaration[] {
  const found: Declaration[] = [];
  let prototype: unknown = typeof type === 'function' ? type.prototype : undefined;
  for (; prototype && prototype !== Object.prototype; prototype = Object.getPrototypeOf(prototype)) {
    const taken = new Set(found.map(({ key }) => key));
    for (const one of ownDeclarations(prototype)) if (!taken.has(one.key)) found.push(one);
  }
  return found;
}

/** A decorator for a handler's parameter. */
export function markParameter(mark: Omit<MarkedParameter, 'index'>): ParameterDecorator {
  return (prototype, key, index) => {
    const own = (Reflect.getOwnMetadata(PARAMETERS, prototype, key!) ?? []) as MarkedParameter[];
    Reflect.defineMetadata(PARAMETERS, [...own, { ...mark, index }], prototype, key!);
  };
}

/** The marked parameters of a method. */
export function markedParameters(prototype: object, key: string): MarkedParameter[] {
  return (Reflect.getOwnMetadata(PARAMETERS, prototype, key) ?? []) as MarkedParameter[];
}

function ownDeclarations(prototype: object): Declaration[] {
  return (Reflect.getOwnMetadata(DECLARATIONS, prototype) ?? []) as Declaration[];
}
