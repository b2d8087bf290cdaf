import { Logger } from '@nestjs/common';
import { messageText } from '../protocol/messages';
import { LOG_LEVELS } from '../protocol/types';
import type { Call } from './call';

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

function reportDrops(call: Call): void {
  const { logLevel } = call.client;
  const data =
    `${drops.get(call)} log and progress messages were dropped, because they came faster than the client read them ` +
    '(limits.maxBufferedBytes)';
  // A client must get no log message that it did not ask for, and none below its level.
  if (!logLevel) return logger.warn(data);
  const level = LOG_LEVELS.indexOf(logLevel) > LOG_LEVELS.indexOf('warning') ? logLevel : 'warning';
  call.exchange.send(messageText('notifications/message', { level, data }));
}
