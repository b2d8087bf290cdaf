import { randomBytes } from 'node:crypto';
import { Logger } from '@nestjs/common';

const logger = new Logger('Mcp');

/** Logs an error with its stack, and gives the reference under which it did. `credential` is blanked out of both. */
export function logFailure(error: unknown, where: string, credential?: string): string {
  const reference = randomBytes(6).toString('hex');
  const blank = (text: string): string => (credential ? text.replaceAll(credential, '[credential]') : text);
  const { message, stack } = (error ?? {}) as { message?: unknown; stack?: unknown };
  const summary = blank(
    typeof message === 'string' ? message : typeof error === 'string' ? error : `a thrown ${typeof error}`,
  );
  // A message may hold a client's text, which must not begin a log line of its own.
  const line = summary.replace(/\p{Cc}+/gu, ' ');
  const trace = typeof stack === 'string' ? blank(stack).replace(summary, () => line) : undefined;
  logger.error(`${where} failed (reference ${reference}): ${line}`, trace);
  return reference;
}
