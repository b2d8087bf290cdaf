import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { context, metrics, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { Tool } from 'nestjs-mcp-module';
import { FORCE_CLOSE, until, useApp } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { modern, post, request } from '../support/wire';
import { Desk, serverOf } from './desk';

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const PARENT = '00f067aa0ba902b7';
const traceparent = `00-${TRACE}-${PARENT}-01`;

class Reader extends MetricReader {
  protected async onForceFlush() {}
  protected async onShutdown() {}
}

@Injectable()
class Traced {
  @Tool()
  async query() {
    await sleep(20);
    trace.getTracer('app').startSpan('SELECT').end();
    return propagation.getActiveBaggage()?.getEntry('shop')?.value ?? 'none';
  }
}

describe('OpenTelemetry', () => {
  // A middleware that opens a span, as HTTP instrumentation does.
  const setup = (app: any) =>
    app.use((incoming: any, _response: unknown, next: () => void) =>
      incoming.headers['x-traced']
        ? trace.getTracer('http').startActiveSpan('POST', (span) => (span.end(), next()))
        : next(),
    );
  const server = useApp('express', serverOf({}, [Desk, Traced]), { ...FORCE_CLOSE, setup });
  let exporter: InMemorySpanExporter;
  let reader: Reader;
  const spanOf = (name: string) => until(() => exporter.getFinishedSpans().find((span) => span.name === name));
  const histogram = async () => (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics[0];

  // After the boot, since an SDK may start late.
  beforeEach(() => {
    exporter = new InMemorySpanExporter();
    reader = new Reader();
    new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
    metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  });
  afterEach(() => [trace, metrics, context, propagation].forEach((api) => api.disable()));

  it.each(ERAS)('continues the trace of a %s client into the handler', async (era) => {
    const client = await connect(era, server.url);
    const _meta = { traceparent, tracestate: 'a=b', baggage: 'shop=north' };
    expect(textOf(await client.callTool({ name: 'query', _meta }))).toBe('north');
    const span = await spanOf('tools/call query');
    expect(span).toMatchObject({ kind: SpanKind.SERVER, parentSpanContext: { traceId: TRACE, spanId: PARENT } });
    expect(span.spanContext().traceState!.get('a')).toBe('b');
    expect(span.attributes).toEqual({
      'mcp.method.name': 'tools/call',
      'mcp.protocol.version': era === '2026' ? '2026-07-28' : '2025-11-25',
      ...(era === '2025' && { 'mcp.session.id': client.transport.sessionId }),
      'gen_ai.operation.name': 'execute_tool',
      'gen_ai.tool.name': 'query',
      'jsonrpc.request.id': expect.any(String),
      'network.transport': 'tcp',
      'network.protocol.name': 'http',
      'client.address': '127.0.0.1',
    });
    expect((await spanOf('SELECT')).parentSpanContext!.spanId).toBe(span.spanContext().spanId);
  });

  it('is a child of the HTTP span, or links to that when _meta names a parent', async () => {
    const headers = { 'x-traced': 'yes' };
    await modern(server.url, 'tools/list', { _meta: { traceparent: 'broken' } }, { headers });
    expect((await spanOf('tools/list')).parentSpanContext).toEqual((await spanOf('POST')).spanContext());
    exporter.reset();
    await modern(server.url, 'tools/list', { _meta: { traceparent } }, { headers });
    expect((await spanOf('tools/list')).links).toMatchObject([{ context: (await spanOf('POST')).spanContext() }]);
  });

  it("marks the server's failures and not the caller's, with no argument or message", async () => {
    await modern(server.url, 'tools/call', { name: 'fail', arguments: { text: 'my-password' } });
    await modern(server.url, 'resources/read', { uri: 'notes://fail' });
    await modern(server.url, 'prompts/get', { name: 'greet' });
    const failed = { code: SpanStatusCode.ERROR };
    expect(await spanOf('tools/call fail')).toMatchObject({
      status: failed,
      attributes: { 'error.type': 'tool_error' },
    });
    expect(await spanOf('resources/read')).toMatchObject({
      status: failed,
      attributes: { 'error.type': '-32603', 'mcp.resource.uri': 'notes://fail' },
    });
    expect(await spanOf('prompts/get greet')).toMatchObject({
      status: { code: SpanStatusCode.UNSET },
      attributes: { 'gen_ai.prompt.name': 'greet', 'rpc.response.status_code': '-32602' },
    });
    const recorded = exporter.getFinishedSpans().map(({ attributes, events, status }) => [attributes, events, status]);
    expect(JSON.stringify(recorded)).not.toMatch(/my-password|hunter2/);
  });

  it('records durations in seconds', async () => {
    await modern(server.url, 'tools/call', { name: 'query' });
    await modern(server.url, 'tools/call', { name: 'query' });
    const { descriptor, dataPoints } = await histogram();
    expect(descriptor).toMatchObject({ name: 'mcp.server.operation.duration', unit: 's' });
    expect(dataPoints).toMatchObject([{ attributes: { 'gen_ai.tool.name': 'query' }, value: { count: 2 } }]);
    const { min } = dataPoints[0].value as { min: number };
    expect(min).toBeGreaterThan(0.015);
    expect(min).toBeLessThan(15);
  });

  it('makes no time series and no span name of what a client makes up', async () => {
    for (const name of ['made-up-1', 'made-up-2']) {
      await post(server.url, request(name));
      await post(server.url, request('tools/call', { name }));
      await post(server.url, request('resources/read', { uri: `${name}://a` }));
      await post(server.url, request('resources/subscribe', { uri: `${name}://a` }));
    }
    const series = (await histogram()).dataPoints.map(({ attributes }) => attributes);
    expect(series.map((one) => one['mcp.method.name'])).toEqual([
      '_OTHER',
      'tools/call',
      'resources/read',
      'resources/subscribe',
    ]);
    expect(JSON.stringify([series, exporter.getFinishedSpans().map(({ name }) => name)])).not.toContain('made-up');
  });

  it('serves a call although the SDK fails', async () => {
    jest.spyOn(trace.getTracerProvider(), 'getTracer').mockImplementationOnce(() => {
      throw new Error('A broken SDK');
    });
    expect((await modern(server.url, 'tools/list')).body).toHaveProperty('result');
    expect(server.logs.join()).toContain('A broken SDK');
  });
});
