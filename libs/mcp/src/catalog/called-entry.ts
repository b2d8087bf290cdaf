import type { IncomingHttpHeaders } from 'node:http';
import { type Fields, isFields } from '../utils/objects';
import type { Catalog } from './catalog';
import type { Entry } from './entries';
import { innerNameOf } from './search-tools';

/**
 * The declared entry that an HTTP request calls, as far as that shows before its message has been checked. A 2026
 * request says it in its headers. Sources are not asked, since they need a caller.
 * On a server whose tools are `searched`, a `call_*_tool` stands for the tool that it names.
 */
export function calledEntry(
  catalog: Catalog,
  headers: IncomingHttpHeaders,
  body: unknown,
  maxUriLength: number,
  searched: boolean,
): Entry | undefined {
  const { method = headers['mcp-method'], params } = fieldsOf(body);
  const { ref } = fieldsOf(params);
  const { name = headers['mcp-name'], uri = headers['mcp-name'], type } = fieldsOf(ref ?? params);
  const { tools, prompts, resourceTemplates, methods } = catalog.lists;
  const named = typeof name === 'string' ? name : '';
  const located = typeof uri === 'string' && uri.length <= maxUriLength ? uri : '';
  switch (method) {
    case 'tools/call':
      return tools.get((searched && innerNameOf(fieldsOf(params))) || named);
    case 'prompts/get':
      return prompts.get(named);
    case 'resources/read':
    case 'resources/subscribe':
      return catalog.resource(located)?.entry;
    case 'completion/complete':
      return type === 'ref/prompt' ? prompts.get(named) : resourceTemplates.get(located);
    default:
      return typeof method === 'string' ? methods.get(method) : undefined;
  }
}

function fieldsOf(value: unknown): Fields {
  return isFields(value) ? value : {};
}
