import { setTimeout as sleep } from 'node:timers/promises';
import type { Access } from '../access/access';
import type { BackendState, SessionStore } from '../backend/backend';
import { PubSub, Topic } from '../backend/pubsub';
import type { Call } from '../call/call';
import { contextOf } from '../call/call-context';
import { RequestStates } from '../call/request-state';
import type { Catalog } from '../catalog/catalog';
import type { Entry, ToolEntry } from '../catalog/entries';
import { ReadinessWarnings } from '../catalog/readiness-warnings';
import type { ListName, Sources } from '../catalog/sources';
import type { Server } from '../methods/method';
import { ToolSearch } from '../methods/tool-search';
import type { McpRequest, McpUser } from '../protocol/caller';
import { overLimit, shuttingDown } from '../protocol/errors';
import type { Limits } from '../protocol/limits';
import { Meta } from '../protocol/revision';
import type { Implementation } from '../protocol/types';
import type { ShapeSettings } from '../schema';
import type { Skills } from '../skills/skills';
import { callerOf } from '../tasks/caller-limit';
import { TaskRunner } from '../tasks/task-runner';
import { Tasks } from '../tasks/tasks';
import type { Recorder } from '../telemetry/recorder';
import { ignore } from '../utils/async';
import type { McpModuleOptions, Settings } from './options';

/** A client said that its roots have changed. `ctx.roots` in its next call gives the new ones. */
export interface McpRootsChange {
  readonly sessionId: string;
  readonly user: McpUser | undefined;
}

/** The same on every replica of a server, and different between the servers of an app. */
export function namespaceOf({ info, path }: Settings): string {
  return `${info.name}${path}`;
}

/** One running server: its catalog, rules and state, whatever the transport. */
export class McpServer implements Server {
  readonly info: Implementation;
  readonly limits: Limits;
  readonly shapes: ShapeSettings;
  readonly toolSearch: ToolSearch | undefined;
  readonly sessions: SessionStore;
  readonly records: BackendState['records'];
  readonly pubsub: PubSub;
  readonly states: RequestStates;
  readonly tasks: Tasks;
  readonly running = new Set<Call>();
  /** The JSON members that end each result of a stateless revision: its type, and who sent it. */
  readonly resultFooter: string;
  offersTasks: boolean;
  closing = false;
  rootsChanged: (change: McpRootsChange) => void = ignore;

  private readonly runner: TaskRunner;
  private readonly changed = new Set<ListName>();
  private readonly warnings: ReadinessWarnings;
  private streams = 0;
  private booted = false;
  private wantsWorker = false;

  constructor(
    readonly options: McpModuleOptions,
    settings: Settings,
    readonly catalog: Catalog,
    readonly sources: Sources,
    readonly skills: Skills | undefined,
    readonly access: Access,
    readonly recorder: Recorder,
    private readonly state: BackendState,
  ) {
    const { info, limits } = settings;
    const { queue } = state;
    this.info = info;
    this.limits = limits;
    this.shapes = settings.shapes;
    this.warnings = new ReadinessWarnings(info.name, (tool) => this.toolSearch?.mayList(tool) ?? true);
    sources.onToolsListed = (tools) => this.warnings.check(tools);
    this.sessions = state.sessions;
    this.records = state.records;
    this.pubsub = new PubSub(state);
    this.states = new RequestStates(settings.secrets, namespaceOf(settings), limits.answerTimeoutMs);
    this.resultFooter = JSON.stringify({ resultType: 'complete', _meta: { [Meta.serverInfo]: info } }).slice(1, -1);
    const store = options.tasks?.store ?? state.tasks;
    this.tasks = new Tasks({ store, queue, pubsub: this.pubsub, access, limits, settings: settings.tasks });
    const tool = (name: string, call: Call): ToolEntry | Promise<ToolEntry | undefined> =>
      catalog.lists.tools.get(name) ?? sources.find('tools', name, contextOf(call));
    this.runner = new TaskRunner({ host: this, tasks: this.tasks, queue, recorder, tool });
    const { toolSearch } = options;
    if (toolSearch) this.toolSearch = new ToolSearch(this, toolSearch === true ? [] : toolSearch.pinned);
    this.offersTasks = options.tasks !== undefined || catalog.lists.tools.all().some(({ task }) => task);
  }

  /** Adds an entry to the running server. Gives the function that removes it. */
  add(listName: ListName, entry: Entry): () => void {
    const remove = this.catalog.add(entry);
    if (this.booted && listName === 'tools') this.warnings.checkSoon(entry);
    if ((entry as ToolEntry).task) {
      this.offersTasks = true;
      this.startWorker();
    }
    this.listChanged(listName);
    return () => void (remove() && this.listChanged(listName));
  }

  /** Tells clients once, however many changes one turn of the event loop makes. */
  listChanged(listName: ListName): void {
    if (this.changed.has(listName)) return;
    this.changed.add(listName);
    queueMicrotask(() => {
      this.changed.delete(listName);
      if (!this.closing) this.pubsub.announce(Topic.lists, `notifications/${listName}/list_changed`);
    });
  }

  /** Tells the server that all the app's bootstrap hooks have run, so that its worker may start. */
  boot(): void {
    this.booted = true;
    this.warnings.check(this.catalog.lists.tools.all());
    this.toolSearch?.checkPinned();
    if (this.offersTasks || this.wantsWorker) this.startWorker();
  }

  /** Makes this process a worker: now, or as soon as the app has booted. */
  startWorker(): void {
    this.wantsWorker = true;
    if (this.booted && !this.closing) this.runner.start();
  }

  async reserveStream(user: McpUser | undefined, request: McpRequest): Promise<() => void> {
    const { maxStreams, maxStreamsPerCaller } = this.limits;
    let uncount: (() => void) | undefined;
    // A client on stdio has no socket, and has its process to itself.
    if (maxStreamsPerCaller !== Infinity && (user || 'socket' in request) && !this.closing) {
      uncount = await this.state.streams.add(callerOf(this.access.callerKey(user, request)));
      if (!uncount)
        throw overLimit(429, 'This caller has too many open streams', 'maxStreamsPerCaller', maxStreamsPerCaller);
    }
    if (this.closing || this.streams >= maxStreams) {
      uncount?.();
      throw this.closing ? shuttingDown() : overLimit(429, 'There are too many open streams', 'maxStreams', maxStreams);
    }
    this.streams++;
    return () => {
      this.streams--;
      uncount?.();
    };
  }

  /** Takes no more requests, ends listening streams, and gives running calls their grace time. */
  async drain(): Promise<void> {
    this.closing = true;
    const deadline = Date.now() + this.limits.shutdownGraceMs;
    this.pubsub.deliver(Topic.closing, { type: 'end' });
    await this.state.queue.pause();
    do await sleep(this.running.size > 0 ? 10 : 0);
    while (this.running.size > 0 && Date.now() < deadline);
    for (const call of this.running) call.abort(shuttingDown());
    await this.runner.stop();
    // The aborted calls write their errors on the next turn, which must come before their streams end.
    await sleep(0);
    this.pubsub.deliver(Topic.closed, { type: 'end' });
  }
}
