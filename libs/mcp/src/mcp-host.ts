import type { Server } from 'node:http';
import type { OnApplicationShutdown, OnModuleInit, Type } from '@nestjs/common';
import type { AbstractHttpAdapter, HttpAdapterHost } from '@nestjs/core';
import { Access } from './access/access';
import type { BackendState } from './backend/backend';
import { memoryBackend } from './backend/memory.backend';
import { calledEntry } from './catalog/called-entry';
import { Catalog } from './catalog/catalog';
import { Sources } from './catalog/sources';
import { EntryFactory } from './discovery/entry-factory';
import { loadPluginTypes } from './discovery/plugin-types';
import { confirmedRoutes, declaringTypes, hasDeclaringController } from './discovery/scan';
import type { Container } from './enhancers/container';
import { enhancersOf } from './enhancers/enhancers';
import { isProtocolMethod } from './methods';
import type { McpRequest } from './protocol/caller';
import { allowDryRuns } from './routes/dry-run.guard';
import { patternsOf } from './routes/route-address';
import { putRoutesFirst } from './routes/route-order';
import { installRouteTargetGuard } from './routes/route-target.guard';
import { logCalls } from './server/call-log';
import { McpServer, namespaceOf } from './server/mcp-server';
import { type McpModuleOptions, type Settings, settingsOf } from './server/options';
import { logStart } from './server/start-log';
import type { ServerRef } from './services/server-ref';
import { Skills } from './skills/skills';
import type { McpTelemetry } from './telemetry/mcp-telemetry';
import { Recorder } from './telemetry/recorder';
import { bodyIfParsed } from './transports/http/body';
import { readBodiesAt } from './transports/http/body-parsers';
import { Endpoint } from './transports/http/endpoint';
import { excludeFromPrefix, ignoreTrailingSlash } from './transports/http/endpoint-paths';
import { EndpointInterceptor } from './transports/http/endpoint.interceptor';
import { serveExplorer } from './transports/http/explorer';
import type { HttpResponse } from './transports/http/http-response';
import { watchLeftoverConnections } from './transports/http/leftover-connections';
import { pathsOf, placeController, type RequestHandler } from './transports/http/mcp.controller';
import { MessageContexts } from './transports/http/message-contexts';
import { routeUpgrades } from './transports/http/upgrades';

/** One server's life in a Nest app: it puts the server together as the app starts, and stops it as the app closes. */
export class McpHost implements RequestHandler, OnModuleInit, OnApplicationShutdown {
  readonly settings: Settings;
  private readonly catalog = new Catalog();
  private readonly recorder: Recorder;
  private readonly access: Access;
  private state: BackendState | undefined;
  private endpoint: Endpoint | undefined;
  private interceptor: EndpointInterceptor | undefined;
  private readonly contexts = new MessageContexts(() => this.adapter()!.getHttpServer() as Server);
  private settle: ((deadline: number) => Promise<void>) | undefined;
  private draining: Promise<void> | undefined;

  constructor(
    private readonly options: McpModuleOptions,
    private readonly controller: Type<object>,
    private readonly container: Container,
    private readonly adapterHost: HttpAdapterHost,
    private readonly telemetry: McpTelemetry,
    private readonly ref: ServerRef,
  ) {
    this.settings = settingsOf(options);
    const { info, limits, secrets } = this.settings;
    this.recorder = new Recorder(
      telemetry,
      info.name,
      (kind, name) => (kind === 'method' && isProtocolMethod(name)) || !!this.catalog.lists[`${kind}s`].get(name),
    );
    this.access = new Access(options, {
      name: info.name,
      namespace: namespaceOf(this.settings),
      secrets,
      shared: options.backend?.shared ?? false,
      recorder: this.recorder,
      calledEntry: (request) =>
        calledEntry(this.catalog, request.headers, bodyIfParsed(request), limits.maxUriLength, !!options.toolSearch),
      scopes: () => this.catalog.scopes(),
      rateLimiter: (...rule) => this.state!.rateLimiter(...rule),
    });
    placeController(controller, pathsOf(this.settings));
  }

  /** The hosts of an app. */
  static allOf(modules: Container['modules']): McpHost[] {
    return [...modules.values()].flatMap(
      ({ providers }) => (providers.get(McpHost)?.instance as McpHost | undefined) ?? [],
    );
  }

  /** Stops all of an app's servers at once, so that none takes new work while another's is finishing. */
  static async drainAll(modules: Container['modules']): Promise<void> {
    await Promise.all(McpHost.allOf(modules).map((host) => host.stopWorking()));
  }

  /** An app's one host, or that of this name. Throws with the remedy if there is no such one. */
  static named(modules: Container['modules'], name: string | undefined): McpHost {
    const hosts = McpHost.allOf(modules);
    if (hosts.length === 0) throw new Error('This app serves no MCP. Import McpModule.forRoot().');
    const [host, other] = hosts.filter(({ settings }) => name === undefined || settings.info.name === name);
    if (host && !other) return host;
    throw new Error(`Set the server option to one of: ${hosts.map(({ settings }) => settings.info.name).join(', ')}.`);
  }

  get server(): McpServer {
    return this.ref.get();
  }

  /** The paths at which the app routes a verb to this server. */
  patternsOf(verb: string): string[] {
    return patternsOf(this.controller, verb, this.container.config);
  }

  /** Prepares the app's HTTP stack. Nest is about to register its routes. */
  configure(): void {
    const { container } = this;
    const { path, limits, transports } = this.settings;
    const adapter = this.adapter()!;
    // A global guard costs every route of the app a little.
    if (hasDeclaringController(container.modules)) installRouteTargetGuard(container.config);
    confirmedRoutes(container.modules).forEach(allowDryRuns);
    this.drainBefore(adapter);
    if (transports.size === 0) return;
    const rivals = McpHost.allOf(container.modules).filter(
      ({ settings }) => settings.path === path && settings.transports.size > 0,
    );
    if (rivals.length > 1) throw new Error(`McpModule: two servers have the path ${path}. Give each forRoot its own.`);
    const [, ssePath] = pathsOf(this.settings);
    const [own, ofSse] = this.patternsOf('get');
    if (own === path && ofSse !== ssePath)
      placeController(this.controller, [path, ...excludeFromPrefix(container.config, ssePath)]);
    const patterns = this.patternsOf('post');
    ignoreTrailingSlash(adapter, patterns);
    readBodiesAt(adapter, patterns, limits);
    this.settle = watchLeftoverConnections(adapter.getHttpServer() as Server, patterns);
    this.access.mount(adapter, patterns);
    if (this.options.explorer) serveExplorer(adapter, patterns[0]);
    const serve = (request: McpRequest, response: HttpResponse): void => void this.endpoint!.handle(request, response);
    this.interceptor = EndpointInterceptor.install(container.config, this.controller, serve);
    if (!transports.has('websocket')) return;
    routeUpgrades(adapter.getHttpServer() as Server, this.patternsOf('get')[0]);
    container.config.getGlobalGuards().unshift(this.contexts);
  }

  async onModuleInit(): Promise<void> {
    const { options, container, controller, ref, settings, catalog, access, recorder } = this;
    const home = [...container.modules.values()].find(({ providers }) => providers.get(McpHost)?.instance === this)!;
    const { guards } = enhancersOf(container, home, [(controller.prototype as { post: object }).post]);
    const identifies = access.authenticates || guards.length > 0;
    const adapter = this.adapter();
    const entries = new EntryFactory(container, home, adapter, settings.shapes, identifies);
    await loadPluginTypes(declaringTypes(container.modules), options.pluginMetadata);
    entries.addDeclared(catalog, options.include);
    access.checkGuardedRoutes(entries.guardedRoutes);
    const sources = new Sources(settings.shapes, (definition) => entries.bind(definition));
    const skills = options.skills?.length ? await Skills.read(options.skills) : undefined;
    for (const file of skills?.files ?? []) catalog.add(sources.compile('resources', file));
    const patterns = ['post', 'get', 'delete'].flatMap((verb) => this.patternsOf(verb));
    if (adapter?.getType() === 'express') putRoutesFirst(adapter, patterns);

    const backend = options.backend ?? memoryBackend();
    const state = (this.state = await backend.open({ namespace: namespaceOf(settings), limits: settings.limits }));
    await this.orClose(async () => {
      await access.authorizationServer?.open(state);
      const server = new McpServer(options, settings, catalog, sources, skills, access, recorder, state);
      this.endpoint = new Endpoint(server, settings, this.contexts);
      ref.set(server);
    });
  }

  /** Called after all bootstrap hooks: providers have added their own entries, and a worker may call them. */
  startWorking(): Promise<void> {
    return this.orClose(() => {
      if (!this.server.sources.supply('resources')) this.catalog.checkPages();
      this.server.boot();
      if (this.options.logCalls) logCalls(this.server, this.telemetry.events$);
      logStart(this.server, this.adapter()?.getHttpServer() as Server | undefined, this.patternsOf('post')[0]);
    });
  }

  handle(request: McpRequest, response: HttpResponse): object {
    // Where a route returns before its reply is sent, Fastify watches the response, at a tenth of a call's cost.
    if (!this.interceptor) return this.endpoint!.handle(request, response);
    this.interceptor.hold(request);
    // An interceptor may read a property of the route's value.
    return {};
  }

  /** Takes no new work, and gives running calls and tasks their grace time. */
  stopWorking(): Promise<void> {
    return (this.draining ??= this.drain());
  }

  async onApplicationShutdown(): Promise<void> {
    const { state } = this;
    this.state = undefined;
    await state?.close();
  }

  private async drain(): Promise<void> {
    const deadline = Date.now() + this.settings.limits.shutdownGraceMs;
    await this.endpoint?.server.drain();
    await this.endpoint?.streams.close(deadline);
    await this.settle?.(deadline);
  }

  /** Nest 12 tells the adapter first, which may then refuse all requests. Running calls still need their answers. */
  private drainBefore(adapter: AbstractHttpAdapter): void {
    const hooks = adapter as { beforeClose?(): unknown };
    const original = hooks.beforeClose?.bind(adapter);
    hooks.beforeClose = () => McpHost.drainAll(this.container.modules).then(original);
  }

  /** A boot that fails must leave no connection open. */
  private async orClose(step: () => void | Promise<void>): Promise<void> {
    try {
      await step();
    } catch (error) {
      await this.onApplicationShutdown();
      throw error;
    }
  }

  private adapter(): AbstractHttpAdapter | undefined {
    return this.adapterHost.httpAdapter ?? undefined;
  }
}
