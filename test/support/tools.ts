/** Short ways to call tools, for a test to which the era and the transport do not matter. */
import { textOf } from './clients';
import { modern } from './wire';

/** The result of a tool. Throws where there is none. */
export async function resultOf(url: string, name: string, args?: object, headers?: object) {
  const answer = await modern(url, 'tools/call', { name, arguments: args }, { headers });
  if (!answer.body?.result) throw new Error(`${answer.status} ${answer.text}`);
  return answer.body.result;
}

/** The text that a tool gives, after `error: ` if it is one. */
export async function say(...call: Parameters<typeof resultOf>) {
  const result = await resultOf(...call);
  return (result.isError ? 'error: ' : '') + textOf(result);
}

/** The JSON that a tool gives. */
export async function dataOf(...call: Parameters<typeof resultOf>) {
  const text = await say(...call);
  if (text.startsWith('error: ')) throw new Error(text);
  return JSON.parse(text);
}

/** The listed tools, by name. */
export async function toolsOf(url: string, headers?: object): Promise<Record<string, any>> {
  const { body } = await modern(url, 'tools/list', {}, { headers });
  return Object.fromEntries(body.result.tools.map((tool: any) => [tool.name, tool]));
}
