import type * as Main from '@modelcontextprotocol/client';
import type * as Tasks from '@modelcontextprotocol/client/ext/tasks';
import type * as Stdio from '@modelcontextprotocol/client/stdio';
import type * as Ajv from '@modelcontextprotocol/client/validators/ajv';
import { messageOf } from '../mcp-client.error';

/** The parts of the official client that we use. */
export type Sdk = typeof Main &
  Pick<typeof Stdio, 'StdioClientTransport'> &
  Pick<typeof Tasks, 'TasksClientExtension'> &
  Pick<typeof Ajv, 'AjvJsonSchemaValidator'>;

let loaded: Sdk | undefined;

/** Loads the official client, which is an optional peer. */
export function sdk(): Sdk {
  try {
    /* eslint-disable @typescript-eslint/no-require-imports */
    return (loaded ??= {
      ...(require('@modelcontextprotocol/client') as typeof Main),
      ...(require('@modelcontextprotocol/client/stdio') as typeof Stdio),
      ...(require('@modelcontextprotocol/client/ext/tasks') as typeof Tasks),
      ...(require('@modelcontextprotocol/client/validators/ajv') as typeof Ajv),
    });
    /* eslint-enable @typescript-eslint/no-require-imports */
  } catch (cause) {
    throw new Error(
      'McpClientModule needs @modelcontextprotocol/client 2.6 or later. Run: npm install @modelcontextprotocol/client' +
        ` (${messageOf(cause).split('\n')[0]})`,
      { cause },
    );
  }
}
