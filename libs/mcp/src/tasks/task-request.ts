import { AsyncResource } from 'node:async_hooks';
import { refuseDurableProviders, tenantOf } from '../enhancers/tenant';
import type { McpRequest, McpUser } from '../protocol/caller';
import { type Fields, isFields } from '../utils/objects';

const CREDENTIAL =
  /authorization|cookie|token|secret|passw|credential|signature|assertion|jwt|api[-_]?key|session[-_]?id|rawHeaders/i;

const TENANT_HEADER = /tenant([-_]?(id|name|slug|code))?$/;

const UNKNOWN_TENANT =
  "A task cannot use a durable provider, because the app's ContextIdStrategy finds the tenant in something that a " +
  'task cannot keep, such as a credential. Let the strategy read another header, or a property of the request.';

/** What a task keeps of the request that made it. */
export interface KeptRequest {
  /** Parts of the request, in its own shape: `{ headers: { 'x-tenant-id': 'acme' } }`. */
  readonly parts: Fields;
  /** Set where these parts do not lead the app's `ContextIdStrategy` to the tenant that the request did. */
  readonly unknownTenant?: true;
}

/** Whether a header or property may hold a credential, which a task never stores. */
export function isCredential(name: string, authHeader: string | undefined): boolean {
  return CREDENTIAL.test(name) || name.toLowerCase() === authHeader?.toLowerCase();
}

/** Picks from a request what identifies its tenant: some headers, and whatever the app's `ContextIdStrategy` reads. */
export class RequestKeeper {
  /** A worker has no `AsyncLocalStorage` of the request, so the trial of the kept parts must have none either. */
  private readonly bootContext = new AsyncResource('McpTaskRequest');

  /** Without `headers`, those with a name like `x-tenant-id` are kept. */
  constructor(
    private readonly headers: readonly string[] | undefined,
    private readonly authHeader: string | undefined,
  ) {}

  /** Undefined where there is nothing to keep. */
  keep(request: McpRequest, user: McpUser | undefined): KeptRequest | undefined {
    const parts: Fields = {};
    const names = this.headers ?? Object.keys(request.headers).filter((name) => TENANT_HEADER.test(name));
    for (const name of names) this.store(parts, ['headers', name], request.headers[name]);
    const tenant = tenantOf(request);
    if (tenant === undefined) return Object.keys(parts).length > 0 ? { parts } : undefined;

    tenantOf(this.recording(request, [], parts));
    const inTask = this.bootContext.runInAsyncScope(() => tenantOf(taskRequest({ parts }, user)));
    // A strategy that gives this request a new context each time shares nothing, and so cannot mix tenants.
    return inTask === tenant || tenantOf(request) !== tenant ? { parts } : { parts, unknownTenant: true };
  }

  /** A stand-in for `source` that copies each value that is read from it to `parts`. */
  private recording(source: object, path: string[], parts: Fields): object {
    return new Proxy(Object.create(source) as object, {
      get: (_target, key, receiver): unknown => {
        const value: unknown = Reflect.get(source, key);
        if (typeof key === 'symbol') return value;
        if (path.length === 0 && (key === 'get' || key === 'header')) return headerOf.bind(receiver as McpRequest);
        if (typeof value === 'function') return value.bind(source);
        if (isFields(value)) return this.recording(value, [...path, key], parts);
        this.store(parts, [...path, key], value);
        return value;
      },
    });
  }

  private store(parts: Fields, path: string[], value: unknown): void {
    const isPlain = [value].flat().every((one) => ['string', 'number', 'boolean'].includes(typeof one));
    if (!isPlain || path.some((key) => key in Object.prototype || isCredential(key, this.authHeader))) return;
    const parent = path.slice(0, -1).reduce((at, key) => (at[key] ??= {}) as Fields, parts);
    parent[path.at(-1)!] = value;
  }
}

/** The request that the app's code sees in a task. */
export function taskRequest(kept: KeptRequest | undefined, user: McpUser | undefined): McpRequest {
  const parts = structuredClone(kept?.parts ?? {});
  const request = { headers: {}, ...parts, user: isFields(parts.user) ? { ...user, ...parts.user } : user };
  const method = { value: headerOf, writable: true, configurable: true };
  Object.defineProperties(request, { get: method, header: method });
  if (kept?.unknownTenant) refuseDurableProviders(request, UNKNOWN_TENANT);
  return request;
}

/** Express's `request.get`. */
function headerOf(this: McpRequest, name: string): unknown {
  return this.headers[name.toLowerCase()];
}
