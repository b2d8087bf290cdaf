import { Logger } from '@nestjs/common';
import { messageText } from '../protocol/messages';
import { LOG_LEVELS, type McpLogLevel } from '../protocol/types';
import type { Call } from './call';

const DROPPED = 'log and progress messages were dropped, because the client read too slowly (limits.maxBufferedBytes)';

const logger = new Logger('Mcp');
const drops = new WeakMap<Call, number>();

/** Sends a log or progress message, unless the client is too far behind. What is dropped is reported as the call ends. */
export function sendNotice(call: Call, text: string): void {
  const { exchange } = call;
  // The last progress value, which comes as the call ends, is never dropped.
  if (!exchange.offer || call.ended) return exchange.send(text);
  if (exchange.offer(text)) return;
  const before = drops.get(call) ?? 0;
  drops.set(call, before + 1);
  if (before === 0) call.onEnd(() => reportDrops(call));
}

/** Whether a message that this server wrote is a log or progress message. */
export function isNotice(text: string): boolean {
  return /^\{"jsonrpc":"2\.0","method":"notifications\/(?:message|progress)"/.test(text);
}

/** The log message that says how many were dropped. It is a warning, unless the client asked for a higher level. */
export function droppedMessage(count: number, logLevel: McpLogLevel): string {
  const level = LOG_LEVELS.indexOf(logLevel) > LOG_LEVELS.indexOf('warning') ? logLevel : 'warning';
  return messageText('notifications/message', { level, data: `${count} ${DROPPED}` });
}

function reportDrops(call: Call): void {
  const { logLevel } = call.client;
  const count = drops.get(call)!;
  // A client must get no log message that it did not ask for.
  if (logLevel) call.exchange.send(droppedMessage(count, logLevel));
  else logger.warn(`${count} ${DROPPED}`);
}
