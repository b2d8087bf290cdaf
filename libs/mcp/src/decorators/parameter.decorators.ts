import { markParameter, type Pipe } from './declarations';

/** Gives a parameter the checked arguments, or the one named, after any pipes. */
export function Args(property?: string | Pipe, ...pipes: Pipe[]): ParameterDecorator {
  if (typeof property === 'string') return markParameter({ source: 'args', property, pipes });
  return markParameter({ source: 'args', pipes: property ? [property, ...pipes] : pipes });
}

/** Gives a parameter the `McpContext`, where its type cannot say so. */
export function Ctx(): ParameterDecorator {
  return markParameter({ source: 'context', pipes: [] });
}
