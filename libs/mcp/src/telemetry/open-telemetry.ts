import type * as Api from '@opentelemetry/api';
import { ErrorCode } from '../protocol/errors';
import type { Fields } from '../utils/objects';
import { clip } from '../utils/text';
import { type Declares, type Outcome, type RequestInfo, targetOf, type Transport, uriOf } from './request-info';

const SCOPE = 'nestjs-mcp-module';
/** Where every copy of the API keeps what an SDK registered. Looking there loads nothing. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1');
const BUCKETS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300];
/** The conventions do not count these as failures of the server. */
const CALLER_FAULTS = new Set([-32700, -32600, -32601, -32602, -32002]);
const MAX_NAMES = 10_000;

/** Runs `work` with a request's span as the active one. */
export type InSpan = <T>(work: () => T) => T;

/** Whether an SDK has registered a tracer or meter provider. */
export function providerRegistered(): boolean {
  const registry = (globalThis as { [REGISTRY]?: { trace?: unknown; metrics?: unknown } })[REGISTRY];
  return registry !== undefined && (registry.trace !== undefined || registry.metrics !== undefined);
}

/** Loads the optional peer. A bundler lets it be absent only if it is required in a `try`. */
function loadApi(): typeof Api {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an optional peer, loaded on use
    return require('@opentelemetry/api') as typeof Api;
  } catch (cause) {
    throw new Error('Tracing needs the package @opentelemetry/api. Run: npm install @opentelemetry/api', { cause });
  }
}

/** Spans and durations, by OpenTelemetry's semantic conventions for MCP. */
export class OpenTelemetry {
  private readonly api = loadApi();
  /** The names of entries from sources that have run. They are not in the catalog, but are known to exist. */
  private readonly supplied = new Set<string>();
  private meters: Api.MeterProvider | undefined;
  private histogram!: Api.Histogram;

  constructor(private readonly declares: Declares) {}

  /** Opens a request's span. `within` makes it the parent of the handler's spans. */
  start(info: RequestInfo): { within: InSpan; end(outcome: Outcome, durationMs: number): void } {
    const { context, propagation, trace, SpanKind, SpanStatusCode } = this.api;
    const method = clip(info.method);
    const target = targetOf(info);
    const name = target ? `${method} ${target.name}` : method;
    const named = target && { [`gen_ai.${target.type}.name`]: target.name };
    const common: Api.Attributes = {
      'mcp.method.name': method,
      'mcp.protocol.version': info.client.revision.version,
      ...(target?.type === 'tool' && { 'gen_ai.operation.name': 'execute_tool' }),
      ...networkOf(info.exchange.transport),
    };
    const ambient = context.active();
    const parent = propagation.extract(ambient, carrierOf(info.params));
    const outer = trace.getSpanContext(ambient);
    const span = trace.getTracer(SCOPE).startSpan(
      name,
      {
        kind: SpanKind.SERVER,
        links: outer && outer !== trace.getSpanContext(parent) ? [{ context: outer }] : [],
        attributes: {
          ...common,
          ...named,
          'jsonrpc.request.id': clip(String(info.id)),
          'mcp.session.id': info.client.sessionId,
          'mcp.resource.uri': uriOf(info),
          'client.address': info.exchange.request.ip,
        },
      },
      parent,
    );
    return {
      within: (run) => context.with(trace.setSpan(parent, span), run),
      end: (outcome, durationMs) => {
        const status = statusOf(outcome);
        span.setAttributes(status);
        if (status['error.type']) span.setStatus({ code: SpanStatusCode.ERROR });
        const attributes = { ...common, ...status };
        if (this.exists(target?.type ?? 'method', target?.name ?? method, outcome)) {
          Object.assign(attributes, named);
        } else if (target) {
          span.updateName(method);
        } else {
          attributes['mcp.method.name'] = '_OTHER';
          span.updateName('_OTHER');
        }
        span.end();
        this.durations().record(durationMs / 1000, attributes);
      },
    };
  }

  /** A client's made-up names must not each become a span name and a time series. */
  private exists(kind: Parameters<Declares>[0], name: string, { outcome }: Outcome): boolean {
    if (this.declares(kind, name)) return true;
    const key = `${kind} ${name}`;
    if (outcome !== 'error' && outcome !== 'cancelled' && this.supplied.size < MAX_NAMES) this.supplied.add(key);
    return this.supplied.has(key);
  }

  /** Made again when the provider changes, since a meter from before its registration never records anything. */
  private durations(): Api.Histogram {
    const meters = this.api.metrics.getMeterProvider();
    if (meters !== this.meters) {
      this.meters = meters;
      this.histogram = meters.getMeter(SCOPE).createHistogram('mcp.server.operation.duration', {
        unit: 's',
        description: 'Time from receiving an MCP request to its result.',
        advice: { explicitBucketBoundaries: BUCKETS },
      });
    }
    return this.histogram;
  }
}

function carrierOf({ _meta: meta }: Fields): Fields {
  const carrier: Fields = {};
  for (const key of ['traceparent', 'tracestate', 'baggage']) {
    const value = (meta as Fields | undefined)?.[key];
    if (typeof value === 'string' && value.length <= 8192) carrier[key] = value;
  }
  return carrier;
}

function networkOf(transport: Transport): Api.Attributes {
  if (transport === 'task') return {};
  if (transport === 'stdio') return { 'network.transport': 'pipe' };
  return { 'network.transport': 'tcp', 'network.protocol.name': transport === 'websocket' ? 'websocket' : 'http' };
}

function statusOf({ outcome, errorCode }: Outcome): Api.Attributes {
  if (outcome === 'tool_error' || outcome === 'cancelled') return { 'error.type': outcome };
  if (outcome !== 'error') return {};
  const code = String(errorCode ?? ErrorCode.internal);
  // The conventions are still in development, and have used both names.
  const status = { 'rpc.status_code': code, 'rpc.response.status_code': code };
  return CALLER_FAULTS.has(Number(code)) ? status : { ...status, 'error.type': code };
}
