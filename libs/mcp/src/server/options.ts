import type { ModuleMetadata, Type } from '@nestjs/common';
import type { AccessOptions } from '../access/access.options';
import type { McpBackend } from '../backend/backend';
import type { McpContext } from '../call/mcp-context';
import { declaredAt } from '../catalog/compile-entry';
import { type Limits, resolveLimits } from '../protocol/limits';
import type { Implementation, McpIcon } from '../protocol/types';
import { checkOptionKeys, type ShapeSettings } from '../schema';
import { type McpTaskOptions, resolveTaskOptions, type TaskSettings } from '../tasks/task-options';
import { defined, isFields } from '../utils/objects';
import { isText } from '../utils/text';

const TRANSPORTS = ['http', 'sse', 'websocket'] as const;

/** The options of `McpModule.forRoot`. */
export interface McpModuleOptions extends AccessOptions {
  /** How the server introduces itself, and its name among several. Default `mcp`. */
  name?: string;
  /** Default `1.0.0`. */
  version?: string;
  title?: string;
  /** Tells the model how to use this server. */
  instructions?: string;
  icons?: McpIcon[];
  /** The endpoint, under the app's global prefix. Default `mcp`. */
  path?: string;
  /** The modules whose own providers and controllers are scanned. Default: all. */
  include?: Type[];
  /** The default export of the `metadata.ts` that the compiler plugin writes, for a bundle made by SWC or Rspack. */
  pluginMetadata?: () => Promise<object>;
  /** Default `['http']`. `sse` is the HTTP+SSE transport of 2024. An empty list serves no endpoint. */
  transports?: (typeof TRANSPORTS)[number][];
  /** Serves a page at `<endpoint>/explorer`, on which a person can read and try what the server offers. */
  explorer?: boolean;
  /** Default true. False serves 2025 clients with no session, and answers their GET with 405, for serverless hosts. */
  sessions?: boolean;
  /** Logs a line for each call, with its name, caller, time and outcome, and never an argument. */
  logCalls?: boolean;
  /** Folders of Agent Skills. Each is a skill with a `SKILL.md`, or holds skills at any depth. */
  skills?: readonly string[];
  /** Seals `requestState` and signs session ids. Of a list the first seals and all open. Default: random for each process. */
  secret?: string | readonly string[];
  limits?: Partial<Limits>;
  /** Where sessions, tasks and counters are kept. Default: in memory. */
  backend?: McpBackend;
  tasks?: McpTaskOptions;
  /** What happens to an argument that is not declared. Default `drop`; a near miss is always refused. */
  unknownArguments?: 'drop' | 'refuse';
  /** With `portable`, tools list their input in the JSON Schema that every model vendor takes. Default `full`. */
  schemaProfile?: 'full' | 'portable';
  /** Lists only tools that search for and call the others, and the tools that are `pinned` by name. */
  toolSearch?: boolean | { pinned?: string[] };
  /** How long a 2026 client may reuse a list. Default 0. */
  cacheTtlMs?: number;
  /** Put on the endpoint's controller and its routes, such as the app's `Public()`. */
  decorators?: (ClassDecorator | MethodDecorator)[];
  /** The modules from which the guards and interceptors in `decorators` inject. */
  imports?: ModuleMetadata['imports'];
  /** Sees each `initialize`, and refuses it by throwing or returning false. 2026 clients send none. */
  onInitialize?(ctx: McpContext): unknown;
}

const KEYS = [
  'name',
  'version',
  'title',
  'instructions',
  'icons',
  'path',
  'include',
  'pluginMetadata',
  'transports',
  'explorer',
  'sessions',
  'logCalls',
  'skills',
  'secret',
  'limits',
  'backend',
  'tasks',
  'unknownArguments',
  'schemaProfile',
  'toolSearch',
  'cacheTtlMs',
  'decorators',
  'imports',
  'onInitialize',
  'auth',
  'routeHeaders',
  'allowedOrigins',
  'allowedHosts',
  'rateLimit',
  'identify',
  'impliedScopes',
  'listForbidden',
  'visible',
] as const;

/** The options that need checking, checked and with their defaults. */
export interface Settings {
  readonly info: Implementation;
  readonly path: string;
  readonly transports: ReadonlySet<(typeof TRANSPORTS)[number]>;
  readonly secrets: readonly string[];
  readonly limits: Limits;
  readonly shapes: ShapeSettings;
  readonly tasks: TaskSettings;
}

/** The name of a server that was given none. */
export const DEFAULT_NAME = 'mcp';

/** Throws on a mistake, with its remedy. */
export function settingsOf(options: McpModuleOptions): Settings {
  declaredAt('McpModule', () => checkOptionKeys(options, KEYS, 'McpModule'));
  const {
    name = DEFAULT_NAME,
    version = '1.0.0',
    title,
    icons,
    path = 'mcp',
    transports = ['http' as const],
  } = options;
  const { secret, backend, unknownArguments = 'drop', cacheTtlMs = 0, skills = [] } = options;
  const secrets = [secret ?? []].flat();
  const mistakes: [boolean, string][] = [
    [!isText(name) || !isText(version), 'name and version must be strings that are not empty'],
    [typeof path !== 'string' || /[?#*\s]/.test(path), 'path must be a URL path, such as "mcp"'],
    [
      !Array.isArray(transports) || !transports.every((one) => TRANSPORTS.includes(one)),
      `transports must be a list of ${TRANSPORTS.join(', ')}. For stdio, call serveStdio(AppModule)`,
    ],
    [typeof (options.logCalls ?? false) !== 'boolean', 'logCalls must be true or false'],
    [!Array.isArray(skills) || !skills.every(isText), 'skills must be a list of folders'],
    [typeof (options.explorer ?? false) !== 'boolean', 'explorer must be true or false'],
    [
      options.explorer === true && Array.isArray(transports) && !transports.includes('http'),
      "the explorer is a client of the 'http' transport. Add that to transports, or remove explorer",
    ],
    [!Array.isArray(options.include ?? []), 'include must be a list of modules'],
    [typeof (options.sessions ?? true) !== 'boolean', 'sessions must be true or false'],
    [
      options.sessions === false && options.onInitialize !== undefined,
      'onInitialize needs sessions, or a client could skip it. With sessions: false, use a guard',
    ],
    [!secrets.every(isText), 'secret must be a string that is not empty, or a list of them'],
    [Boolean(backend?.shared) && secrets.length === 0, 'a shared backend needs a secret, the same on every replica'],
    [!backend?.shared && options.tasks?.worker === false, 'tasks.worker: false needs a shared backend to run them'],
    [unknownArguments !== 'drop' && unknownArguments !== 'refuse', "unknownArguments must be 'drop' or 'refuse'"],
    [!['full', 'portable'].includes(options.schemaProfile ?? 'full'), "schemaProfile must be 'full' or 'portable'"],
    [!isToolSearch(options.toolSearch), 'toolSearch must be true, or { pinned } with a list of the names of tools'],
    [!Number.isSafeInteger(cacheTtlMs) || cacheTtlMs < 0, 'cacheTtlMs must be a whole number, 0 or more'],
    ['auth' in options && options.auth === null, 'auth is null. Leave it out for a server that is open to all'],
  ];
  const mistake = mistakes.find(([made]) => made);
  if (mistake) throw new Error(`McpModule: ${mistake[1]}.`);

  const limits = resolveLimits(options.limits);
  return {
    info: defined({ name, version, title, icons }),
    path: `/${path.split('/').filter(Boolean).join('/')}`,
    transports: new Set(transports),
    secrets,
    limits,
    shapes: {
      refuseUnknown: unknownArguments === 'refuse',
      maxIssues: limits.maxErrors,
      portable: options.schemaProfile === 'portable',
      cutsResults: limits.maxResultChars < Infinity,
    },
    tasks: resolveTaskOptions(options.tasks, (options.auth as { header?: string } | undefined)?.header),
  };
}

function isToolSearch(option: unknown = false): boolean {
  if (!isFields(option)) return typeof option === 'boolean';
  const { pinned = [], ...others } = option;
  return Array.isArray(pinned) && pinned.every(isText) && Object.keys(others).length === 0;
}
