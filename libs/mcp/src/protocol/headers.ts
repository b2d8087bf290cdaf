import type { IncomingHttpHeaders } from 'node:http';
import { type Fields, isFields } from '../utils/objects';
import { ErrorCode, Refusal } from './errors';

/** The parameter that `Mcp-Name` repeats, by method. */
const NAMED_BY = new Map([
  ['tools/call', 'name'],
  ['prompts/get', 'name'],
  ['resources/read', 'uri'],
  ['tasks/get', 'taskId'],
  ['tasks/update', 'taskId'],
  ['tasks/cancel', 'taskId'],
]);

const BASE64 = /^(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)?$/;
const DECIMAL = /^-?\d+(?:\.\d+)?$/;

/** Throws unless `MCP-Protocol-Version` says what the body says. */
export function checkVersionHeader(header: string | undefined, version: string): void {
  if (header !== version) throw mismatch('MCP-Protocol-Version', header, 'the protocol version');
}

/** Throws unless `Mcp-Method` and `Mcp-Name` say what the body says, since gateways route on them. */
export function checkMessageHeaders(headers: IncomingHttpHeaders, method: string, params: Fields): void {
  if (headers['mcp-method'] !== method) throw mismatch('Mcp-Method', headers['mcp-method'], 'the method');
  const key = NAMED_BY.get(method);
  // A body without the parameter gets the method's own error.
  if (key === undefined || typeof params[key] !== 'string') return;
  const sent = headers['mcp-name'];
  if (decode('Mcp-Name', sent) !== params[key]) throw mismatch('Mcp-Name', sent, `params.${key}`);
}

/** An argument that the header `Mcp-Param-<header>` repeats. */
export interface MirroredArgument {
  readonly header: string;
  /** The properties that lead to it, each as its name and then its aliases. */
  readonly steps: readonly (readonly string[])[];
}

/** Throws unless each `Mcp-Param-*` header says what its argument says, under whichever name that came. */
export function checkParameterHeaders(
  headers: IncomingHttpHeaders,
  mirrored: readonly MirroredArgument[],
  args: unknown,
): void {
  for (const { header, steps } of mirrored) {
    const name = `Mcp-Param-${header}`;
    const sent = decode(name, headers[name.toLowerCase()]);
    let values = [args];
    for (const names of steps) values = values.flatMap((holder) => membersOf(holder, names, name));
    if (values.length > 0 ? values.every((value) => agrees(sent, value)) : sent === undefined) continue;
    throw mismatch(name, sent, `the argument ${steps.map(([first]) => first).join('.')}`);
  }
}

function membersOf(holder: unknown, names: readonly string[], header: string): unknown[] {
  // An object sent as JSON text would be parsed later, and give the handler a value that no header repeated.
  if (typeof holder === 'string' && holder !== '')
    throw refuse(`${header} needs its argument in an object, not in text`);
  if (!isFields(holder)) return [];
  return names.filter((name) => Object.hasOwn(holder, name) && holder[name] !== null).map((name) => holder[name]);
}

function agrees(sent: string | undefined, value: unknown): boolean {
  if (typeof value === 'number') return sent !== undefined && DECIMAL.test(sent) && Number(sent) === value;
  return sent === (typeof value === 'string' || typeof value === 'boolean' ? String(value) : undefined);
}

function decode(name: string, sent: string | string[] | undefined): string | undefined {
  if (typeof sent !== 'string') return undefined;
  if (/[^\t -~]/.test(sent)) throw refuse(`${name} has characters that must be sent as =?base64?…?=`);
  if (!sent.startsWith('=?base64?') || !sent.endsWith('?=')) return sent;
  const encoded = sent.slice(9, -2);
  if (!BASE64.test(encoded)) throw refuse(`${name} is not valid Base64`);
  return Buffer.from(encoded, 'base64').toString();
}

function mismatch(name: string, sent: unknown, what: string): Refusal {
  return refuse(sent === undefined ? `${name} is missing, and must repeat ${what}` : `${name} differs from ${what}`);
}

function refuse(reason: string): Refusal {
  return new Refusal(400, ErrorCode.headerMismatch, `Header mismatch: ${reason}`);
}
