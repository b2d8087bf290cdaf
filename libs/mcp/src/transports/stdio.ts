import type { Readable } from 'node:stream';
import { Logger } from '@nestjs/common';
import { Topic } from '../backend/pubsub';
import { tooLarge } from '../protocol/messages';
import type { McpServer } from '../server/mcp-server';
import { Backlog } from './backlog';
import { Connection } from './connection';
import { LineReader } from './line-reader';

const logger = new Logger('Mcp');

/** The real standard output, which carries the protocol's messages alone. */
export interface ProtocolOutput {
  write(text: string, done?: () => void): void;
}

/** Sends all that the process writes to standard output, logs included, to standard error. */
export function claimStdout(): ProtocolOutput {
  const write = process.stdout.write.bind(process.stdout);
  process.stdout.write = process.stderr.write.bind(process.stderr);
  return { write: (text, done) => void write(text, () => done?.()) };
}

/** Serves one client, a message a line. Resolves once its input has ended or it has gone, to whether it still reads. */
export function serveLines(server: McpServer, input: Readable, output: ProtocolOutput): Promise<boolean> {
  const { limits } = server;
  return new Promise((resolve) => {
    const gone = (): void => {
      connection.close();
      resolve(false);
    };
    const backlog = new Backlog(limits.maxBufferedBytes);
    const connection = new Connection(server, 'stdio', (text, kind) => {
      const verdict = backlog.judge(process.stdout.writableLength, text, kind);
      if (verdict === 'write') output.write(lineOf(text));
      if (verdict === 'disconnect') {
        logger.error(
          `The client has stopped reading: the limit is ${limits.maxBufferedBytes} (limits.maxBufferedBytes)`,
        );
        gone();
      }
      return verdict !== 'drop';
    });
    const sender = { request: { headers: Object.freeze({}) }, user: undefined };
    const lines = new LineReader(
      limits.maxMessageBytes,
      (line) => void connection.read(line, sender),
      () => connection.refuse(tooLarge(limits)),
    );
    process.stdout.on('error', gone);
    input.on('error', gone).on('data', (chunk: Buffer) => lines.push(chunk));
    // An app that closes by itself must not be kept alive by its input.
    server.pubsub.on(Topic.closed, () => input.destroy());
    input.on('end', () => {
      lines.flush();
      resolve(connection.hangUp().then(() => true));
    });
  });
}

/** Some readers, such as `readline` in Node 24, also end a line at these characters, which JSON leaves as they are. */
function lineOf(json: string): string {
  return `${json.replace(/[\x85\u2028\u2029]/g, (end) => `\\u${end.charCodeAt(0).toString(16).padStart(4, '0')}`)}\n`;
}
