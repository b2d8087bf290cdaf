import { once } from 'node:events';
import { connect } from 'node:net';

/**
 * The command that the suite starts for each client scenario, all at once. Booting Nest that often would take minutes,
 * so it only hands the scenario to `ClientRunner`, and waits until that has played it.
 */
async function main(port: string, url: string): Promise<void> {
  const { MCP_CONFORMANCE_SCENARIO: name, MCP_CONFORMANCE_CONTEXT: context = '{}' } = process.env;
  const socket = connect(Number(port), '127.0.0.1');
  socket.write(`${JSON.stringify({ name, url, context: JSON.parse(context) as unknown })}\n`);
  await once(socket.resume(), 'close');
}

void main(process.argv[2], process.argv[3]);
