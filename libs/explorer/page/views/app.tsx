import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { type Catalog, loadCatalog } from '../client/catalog';
import { Connection, endpoint, type Header, RequestError } from '../client/connection';
import { offersSignIn } from '../client/sign-in';
import { AuthorizeDialog } from './authorize-dialog';
import { Failure } from './widgets';
import { Workspace } from './workspace';

/** The whole page. It loads the lists anew for each credential, since each caller may see others. */
export function App({ first, signInError }: { first: Connection; signInError?: Error }): VNode {
  const [connection, setConnection] = useState(first);
  const [reloads, setReloads] = useState(0);
  const [{ catalog, error }, setLoaded] = useState<{ catalog?: Catalog; error?: Error }>({});
  const [authorizing, setAuthorizing] = useState(false);
  const [drafts] = useState(() => new Map<string, unknown>());
  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    loadCatalog(connection, signal).then(
      (loaded) => signal.aborted || setLoaded({ catalog: loaded }),
      (failure: Error) => signal.aborted || setLoaded({ error: failure }),
    );
    return () => controller.abort();
  }, [connection, reloads]);

  const name = catalog?.info.title ?? catalog?.info.name;
  useEffect(() => void (document.title = name ? `${name} · MCP explorer` : 'MCP explorer'), [name]);
  const authorize = (headers: Header[]): void => {
    setLoaded({});
    setConnection(new Connection(headers));
    setAuthorizing(false);
  };
  const refusal = error instanceof RequestError ? error : undefined;
  return (
    <>
      <header class="top">
        <h1>{name ?? 'MCP explorer'}</h1>
        {catalog && <span class="badge">{catalog.info.version}</span>}
        <code class="endpoint">{endpoint()}</code>
        <a href="#" class="button">
          Overview
        </a>
        <button type="button" onClick={() => setReloads(reloads + 1)}>
          Reload
        </button>
        <button type="button" onClick={() => setAuthorizing(true)}>
          {connection.headers.length > 0 ? 'Change credential' : 'Authorize'}
        </button>
      </header>
      {signInError && connection === first && <Failure error={signInError} />}
      {catalog ? (
        <Workspace catalog={catalog} connection={connection} drafts={drafts} />
      ) : (
        <main class="notice stack">
          {error ? (
            <Failure error={error} />
          ) : (
            <p class="empty" role="status">
              Loading…
            </p>
          )}
          {refusal && [401, 403].includes(refusal.status) && (
            <button type="button" class="primary" onClick={() => setAuthorizing(true)}>
              {offersSignIn(connection.challenge) ? 'Sign in, or enter a token' : 'Enter a credential'}
            </button>
          )}
        </main>
      )}
      {authorizing && (
        <AuthorizeDialog connection={connection} onApply={authorize} onClose={() => setAuthorizing(false)} />
      )}
    </>
  );
}
