import { type Fields, memberOf } from '../json';
import type { Entry } from './catalog';

const EXPRESSION = /\{([+#./;?&]?)([^}]+)\}/g;

/** The schema of the form for an entry. Prompts and templates take text alone. */
export function schemaOf({ listing }: Entry): Fields {
  if (listing.inputSchema) return listing.inputSchema;
  const variables = [...(listing.uriTemplate ?? '').matchAll(EXPRESSION)].flatMap(([, operator, names]) =>
    names
      .split(',')
      .map((name) => ({ name: nameOf(name), list: name.endsWith('*'), required: /^\+?$/.test(operator) })),
  );
  const fields: { name: string; description?: string; required?: boolean; list?: boolean }[] =
    listing.arguments ?? variables;
  const text = { type: 'string' };
  return {
    type: 'object',
    properties: Object.fromEntries(
      fields.map(({ name, description, list }) => [
        name,
        { description, ...(list ? { type: 'array', items: text } : text) },
      ]),
    ),
    required: fields.filter(({ required }) => required).map(({ name }) => name),
  };
}

/** The request that calls a tool, reads a resource or gets a prompt. */
export function requestOf({ kind, key, listing }: Entry, args: unknown): { method: string; params: Fields } {
  if (kind === 'resources') return { method: 'resources/read', params: { uri: listing.uri ?? expand(key, args) } };
  return { method: kind === 'tools' ? 'tools/call' : 'prompts/get', params: { name: key, arguments: args } };
}

/** Fills in an RFC 6570 template. */
function expand(template: string, values: unknown): string {
  return template.replace(EXPRESSION, (_whole, operator: string, names: string) => {
    const encode = /[+#]/.test(operator) ? encodeURI : encodeURIComponent;
    const parts = names.split(',').flatMap((variable) => {
      const name = nameOf(variable);
      const given = [memberOf(values, name) ?? []].flat() as string[];
      return given.map((value) => (/[;?&]/.test(operator) ? `${name}=` : '') + encode(value));
    });
    const separator = operator === '?' ? '&' : /[./;&]/.test(operator) ? operator : ',';
    return parts.length > 0 ? operator.replace('+', '') + parts.join(separator) : '';
  });
}

function nameOf(variable: string): string {
  return variable.replace(/[*:].*/, '');
}
