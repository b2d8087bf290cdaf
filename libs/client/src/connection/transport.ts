import type { AuthProvider, FetchLike, Transport } from '@modelcontextprotocol/client';
import { McpClientError, messageOf } from '../mcp-client.error';
import type { Settings } from '../settings';
import { sdk } from './sdk';

/** Makes the official transport for an upstream. `onStreamLost` is told when its notifications can no longer arrive. */
export function createTransport(settings: Settings, onStreamLost: () => void): Transport {
  const { StdioClientTransport, SSEClientTransport, StreamableHTTPClientTransport } = sdk();
  const { command, args, env, cwd, stderr, url, headers, backoffMs, maxBackoffMs } = settings;
  if (command) return new StdioClientTransport({ command, args, env, cwd, stderr });
  const options = { requestInit: { headers }, authProvider: settings.authProvider ?? tokenProvider(settings) };
  if (settings.type === 'sse') return new SSEClientTransport(new URL(url!), options);
  return new StreamableHTTPClientTransport(new URL(url!), {
    ...options,
    fetch: watchingFetch(onStreamLost),
    reconnectionOptions: {
      initialReconnectionDelay: backoffMs,
      maxReconnectionDelay: maxBackoffMs,
      reconnectionDelayGrowFactor: 2,
      maxRetries: 2,
    },
  });
}

function tokenProvider({ name, token }: Settings): AuthProvider | undefined {
  if (!token) return undefined;
  let refused = false;
  return {
    async token() {
      const wasRefused = refused;
      refused = false;
      let value: string | undefined;
      try {
        value = await token(wasRefused);
      } catch (cause) {
        throw new McpClientError(name, 'unavailable', `its token provider failed: ${messageOf(cause)}`, { cause });
      }
      // Fetch would quote the token in its own error.
      if (/[^ -~]/.test(value ?? '')) throw new McpClientError(name, 'unavailable', 'its token is not printable ASCII');
      return value;
    },
    onUnauthorized() {
      refused = true;
      return Promise.resolve();
    },
  };
}

/** The official transport gives up quietly on a session's notification stream that it cannot open again. */
function watchingFetch(onStreamLost: () => void): FetchLike {
  let listened = false;
  return async (url, init) => {
    if (init?.method !== 'GET' || !new Headers(init.headers).has('mcp-session-id')) return fetch(url, init);
    let ok = false;
    try {
      const response = await fetch(url, init);
      ok = response.ok || response.status === 401;
      listened ||= response.ok;
      return response;
    } finally {
      if (listened && !ok && !init.signal?.aborted) onStreamLost();
    }
  };
}
