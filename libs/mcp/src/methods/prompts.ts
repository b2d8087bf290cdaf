import type { Call } from '../call/call';
import type { PromptEntry } from '../catalog/entries';
import { authorize, invokeOrThrow } from '../catalog/invoke';
import { invalidParams } from '../protocol/errors';
import { isMessage, messagesOf, rawOf } from '../results/render';
import { type Fields, isFields } from '../utils/objects';
import { quote } from '../utils/text';
import { lookUp, type Server, stringParam } from './method';
import { inputRequired, resume } from './rounds';

/** The prompt of that name. Throws -32602 if the caller knows of none. */
export async function findPrompt(server: Server, name: string, call: Call): Promise<PromptEntry> {
  const prompt = await lookUp(server, 'prompts', name, call);
  if (!prompt) throw invalidParams(`Unknown prompt: ${quote(name)}`);
  return prompt;
}

/** `prompts/get`. */
export async function getPrompt(server: Server, call: Call): Promise<Fields> {
  const prompt = await findPrompt(server, stringParam(call.params, 'name'), call);
  await authorize(server.access, prompt, call);
  resume(server, call);
  const value = await invokeOrThrow(prompt, call, call.params.arguments);
  const questions = inputRequired(server, call);
  if (questions) return questions;
  const listed = isFields(value) && Array.isArray(value.messages) && value.messages.some(isMessage) ? value : undefined;
  const result = rawOf(value) ?? {
    description: listed?.description ?? prompt.description,
    messages: listed?.messages ?? value,
  };
  const messages = messagesOf(result.messages);
  return { ...result, messages: messages.map((one) => ({ ...one, content: call.client.revision.block(one.content) })) };
}
