import { randomUUID } from 'node:crypto';
import type { Client } from '../protocol/client';
import { type McpError, missingCapability } from '../protocol/errors';
import type { Question } from '../protocol/types';
import { isFields } from '../utils/objects';
import type { McpSampleParams } from './mcp-context';
import { usesTools } from './sampling-request';

/** The error for a client that did not declare what it needs to answer a question. Undefined if it can answer. */
export function missingSupport({ capabilities }: Client, { method, params }: Question): McpError | undefined {
  const { elicitation, sampling, roots } = capabilities;
  if (method === 'roots/list') return roots ? undefined : missingCapability('roots', { roots: {} });
  if (method === 'sampling/createMessage') {
    if (!sampling) return missingCapability('sampling', { sampling: {} });
    const fits = sampling.tools || !usesTools(params as McpSampleParams);
    return fits ? undefined : missingCapability('sampling with tools', { sampling: { tools: {} } });
  }
  if (params.mode === 'url') {
    return elicitation?.url ? undefined : missingCapability('URL elicitation', { elicitation: { url: {} } });
  }
  // An empty capability means forms, which came before there were modes.
  if (isFields(elicitation) && (elicitation.form || !elicitation.url)) return undefined;
  return missingCapability('elicitation', { elicitation: elicitation ? { form: {} } : {} });
}

/** A question in the terms of a client's revision and capabilities. Throws -32021 if that client cannot answer it. */
export function questionFor(client: Client, question: Question): Question {
  const missing = missingSupport(client, question);
  if (missing && !client.revision.stateless && !client.info && !client.sessionId) {
    missing.message += ', and has said so in a session. Without initialize, or under sessions: false, there is none';
  }
  if (missing) throw missing;
  const { revision, capabilities } = client;
  const { method, params } = question;
  if (method === 'elicitation/create') return { method, params: revision.elicitation(params, randomUUID) };
  return method === 'roots/list' ? question : { method, params: revision.sampling(params, capabilities) };
}
