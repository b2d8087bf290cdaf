import { randomUUID } from 'node:crypto';
import type { Access } from '../access/access';
import type { RecordStore } from '../backend/record-store';
import type { Call, CallHost } from '../call/call';
import { contextOf } from '../call/call-context';
import { InvalidAnswer } from '../call/questions';
import type { ToolEntry } from '../catalog/entries';
import { McpError } from '../protocol/errors';
import { toolError } from '../results/helpers';
import { compileInput } from '../schema';
import { stringify } from '../utils/json';
import type { Fields } from '../utils/objects';
import { clip } from '../utils/text';

/** The key of the question. A handler's own keys are plain words. */
const KEY = 'nestjs-mcp-module/confirm';
/** A form with nothing to fill in: its buttons are the answer. */
const NO_FIELDS = { type: 'object', properties: {} };
const MAX_OPEN_PER_CALLER = 1000;
/** The version of a ticket's stored form. */
const TICKET_FORMAT = '1';

/** What confirmations need of their server. */
export interface ConfirmationHost extends CallHost {
  readonly access: Access;
  readonly records: RecordStore;
}

/** Asks the person whether a tool may run, and throws unless they agree. `validate` throws for invalid arguments. */
export async function confirm(tool: ToolEntry, call: Call, validate: () => Promise<unknown>): Promise<void> {
  const ctx = contextOf(call);
  const args = (ctx.params.arguments ?? {}) as Fields;
  // Nobody is asked about a call that is bound to fail. The schema is tried first, since it runs none of the app's code.
  if (!(await compileInput(tool.input.schema, call.host.shapes).read(args)).ok) await validate();
  call.mayAsk = true;
  // As a step, so that the round which brings the answer does not repeat it.
  const message = await ctx.once(KEY, async () => {
    await tool.handler.dryRun?.(call, await validate());
    return questionOf(tool, args);
  });
  const { action } = await ctx.elicit(KEY, NO_FIELDS, message).catch((error: unknown) => {
    if (!(error instanceof McpError) || error instanceof InvalidAnswer) throw error;
    throw toolError(
      `${tool.name} did not run: it needs the user's confirmation, and this client could not ask for it ` +
        `(${error.message}). Tell the user to do this in another way.`,
    );
  });
  if (action === 'accept') return;
  const reason = action === 'decline' ? 'declined it' : 'dismissed the question without approving it';
  throw toolError(`${tool.name} did not run: the user ${reason}. Do not try again unless they ask.`);
}

async function questionOf({ confirm, name, listing }: ToolEntry, args: Fields): Promise<string> {
  if (typeof confirm === 'function') {
    const question: unknown = await confirm(args);
    if (typeof question === 'string' && question) return question;
    throw new Error('Its confirm function must return the question, as a string');
  }
  const title = (listing as { title?: string }).title ?? name;
  // Each value is cut by itself, so that a long one cannot push another out of sight.
  const lines = Object.entries(args).map(([key, value]) => `\n${clip(stringify(key), 80)}: ${clip(stringify(value))}`);
  return `Run ${title}?${lines.join('')}`;
}

/**
 * A client could send one `requestState` twice. So each state of a tool with `confirm` carries a ticket, which the
 * backend holds until that state comes back. A ticket that is lost refuses the call, and never repeats it.
 */
export async function issueTicket({ records, access, limits }: ConfirmationHost, call: Call): Promise<string> {
  const ticket = randomUUID();
  const group = { name: `confirm:${access.callerKey(call.user, call.exchange.request)}`, max: MAX_OPEN_PER_CALLER };
  await records.set(`confirm:${ticket}`, TICKET_FORMAT, { ttlMs: limits.answerTimeoutMs, group });
  return ticket;
}

/** Throws unless this is the first use of a ticket, on any replica. */
export async function redeemTicket({ records }: ConfirmationHost, tool: ToolEntry, ticket?: string): Promise<void> {
  if (ticket !== undefined && (await records.delete(`confirm:${ticket}`))) return;
  throw toolError(
    `${tool.name} did not run now: this confirmation has been used already, or the server has restarted since it ` +
      'asked. Check whether the earlier call took effect before you call it again.',
  );
}
