import { withNoteProperty } from '../results/budget';
import { APP_MIME_TYPE } from '../results/helpers';
import { compileInput, compileOutput, headerParameters, type InputShape, type ShapeSettings } from '../schema';
import { listedInput, listedOutput } from '../schema/listed/listed-schema';
import { defined, type Fields } from '../utils/objects';
import type { McpCompletion } from './completer';
import type { HandlerOptions, McpPromptOptions, McpResourceOptions, McpToolOptions } from './definitions';
import type { Entry, Handler, PromptEntry, ResourceEntry, ToolEntry } from './entries';
import { normalizeUri, UriTemplate } from './uri-template';

/** What is known of a handler besides its options. */
export interface Binding {
  readonly name: string;
  readonly origin: string;
  readonly handler: Handler;
  /** The input that the method's parameters declare. Used where the options have none. */
  input?(settings: ShapeSettings): InputShape | undefined;
  /** The prototype of its class, where a template's `list` may name a method. */
  readonly prototype?: Fields;
}

/** Takes any arguments, as they come. */
const UNCHECKED: InputShape = {
  schema: {},
  fields: [],
  normalize: (args) => args,
  read: (args) => ({ ok: true, value: args ?? {} }),
};

/** The namespaces of the protocol's own methods. */
const RESERVED =
  /^(initialize$|ping$|(server|tools|resources|prompts|completion|logging|subscriptions|tasks|notifications)\/|rpc\.)/;

/** Checks a tool's declaration and does all the work that can be done ahead of a call. */
export function compileTool(options: McpToolOptions, binding: Binding, settings: ShapeSettings): ToolEntry {
  const { annotations, task, ui, confirm, maxResultChars, toolsets = [] } = options;
  const base = compileBase('tool', options, binding, settings);
  if (task !== undefined && task !== 'optional' && task !== 'required') {
    throw new Error("task must be 'optional' or 'required'");
  }
  if (ui !== undefined && !ui.startsWith('ui://'))
    throw new Error('ui must be the URI of a resource, starting with ui://');
  if (!['undefined', 'boolean', 'function'].includes(typeof confirm)) {
    throw new Error('confirm must be true, or a function from the arguments to the question');
  }
  if (maxResultChars !== undefined && !(typeof maxResultChars === 'number' && maxResultChars >= 1)) {
    throw new Error('maxResultChars must be a positive number');
  }
  if (!Array.isArray(toolsets) || !toolsets.every((one) => typeof one === 'string' && /^[^,]*[^,\s][^,]*$/.test(one))) {
    throw new Error('toolsets must be a list of names without commas');
  }
  if (options.output && options.outputSchema) throw new Error('it has both output and outputSchema. Keep one');
  const source = options.output ?? options.outputSchema;
  const output = source && compileOutput(source, settings);
  const isCut = maxResultChars === undefined ? settings.cutsResults : maxResultChars < Infinity;
  const inputSchema = listedInput(base.input.schema, settings, options.input ?? options.inputSchema);
  const declared = output && listedOutput(output.schema, source);
  const outputSchema = declared && isCut ? withNoteProperty(declared) : declared;
  const meta = ui
    ? { ...options.meta, ui: { ...(options.meta?.ui as Fields | undefined), resourceUri: ui } }
    : options.meta;
  const execution = task && { taskSupport: task };
  // `Object.assign`, because spreading measurably slows the boot of a thousand tools.
  Object.assign(base.listing, defined({ inputSchema, outputSchema, annotations, execution, _meta: meta }));
  const headers = headerParameters(base.input.schema).map(({ header, path }) => ({
    header,
    steps: base.input.namesAlong?.(path) ?? path.map((step) => [step]),
  }));
  return Object.assign(base, { output, headers, confirm, maxResultChars, task, ui, toolsets });
}

/** As `compileTool`, for a prompt. */
export function compilePrompt(options: McpPromptOptions, binding: Binding, settings: ShapeSettings): PromptEntry {
  const base = compileBase('prompt', options, binding, { ...settings, textual: true });
  const fields = base.input.fields.map(({ name, title, description, required }) =>
    defined({ name, title, description, required }),
  );
  const completions = completionsOf(
    base.input,
    options.complete,
    fields.map(({ name }) => name),
  );
  return { ...base, listing: { ...base.listing, arguments: fields }, description: options.description, completions };
}

/** As `compileTool`, for a resource or template. */
export function compileResource(options: McpResourceOptions, binding: Binding, settings: ShapeSettings): ResourceEntry {
  const { uri, size, annotations, description, list, ttlMs = 0 } = options;
  if (typeof uri !== 'string') throw new Error("it has no uri. Give one, as in { uri: 'orders://{id}' }");
  if (!Number.isInteger(ttlMs) || ttlMs < 0) throw new Error('ttlMs must be a whole number, 0 or more');
  const parsed = new UriTemplate(uri);
  const { variables } = parsed;
  const template = variables.length > 0 ? parsed : undefined;
  if (list && !template) throw new Error('list is for a template, and this uri has no variable. Remove it');
  if (typeof list === 'string' && typeof binding.prototype?.[list] !== 'function') {
    throw new Error(`list names "${list}", which is no method of its class. Name one, or give a function`);
  }
  const base = compileBase(
    'resource',
    options,
    binding,
    { ...settings, textual: true, refuseUnknown: false, variables: true },
    UNCHECKED,
  );
  const unfilled = base.input.fields.find(({ name, required }) => required && !variables.includes(name));
  if (unfilled) {
    throw new Error(`its input needs "${unfilled.name}", which ${uri} never gives. Add {${unfilled.name}} to the uri`);
  }
  const mimeType = options.mimeType ?? (uri.startsWith('ui://') ? APP_MIME_TYPE : undefined);
  return {
    ...base,
    key: template ? uri : normalizeUri(uri)!,
    listing: defined({ ...(template ? { uriTemplate: uri } : { uri, size }), ...base.listing, mimeType, annotations }),
    description,
    completions: completionsOf(base.input, options.complete, variables),
    template,
    mimeType,
    ttlMs,
    list,
  };
}

/** As `compileTool`, for a method of the app's own. */
export function compileMethod(options: HandlerOptions, binding: Binding, settings: ShapeSettings): Entry {
  if (RESERVED.test(binding.name))
    throw new Error(`${binding.name} belongs to the protocol. Use a name such as acme/search`);
  return compileBase('method', options, binding, settings, UNCHECKED);
}

/** Runs `compile`, and puts the place of the declaration in front of whatever it throws. */
export function declaredAt<T>(origin: string, compile: () => T): T {
  try {
    return compile();
  } catch (cause) {
    const { message } = cause as Error;
    throw new Error(`${origin}: ${message}${message.endsWith('.') ? '' : '.'}`, { cause });
  }
}

function compileBase(
  kind: Entry['kind'],
  options: McpPromptOptions,
  binding: Binding,
  settings: ShapeSettings,
  fallback?: InputShape,
): Entry {
  const { name, origin, handler } = binding;
  const { title, description, icons, meta, scopes = [], anonymous = false, timeoutMs } = options;
  if (typeof name !== 'string' || !name) throw new Error('name must be a string that is not empty');
  if (!Array.isArray(scopes) || !scopes.every((scope) => typeof scope === 'string' && /^[!#-[\]-~]+$/.test(scope))) {
    throw new Error('scopes must be a list of names without spaces or quotes');
  }
  if (anonymous && scopes.length > 0) throw new Error('an anonymous caller has no scopes. Remove anonymous or scopes');
  if (timeoutMs !== undefined && !(timeoutMs > 0)) throw new Error('timeoutMs must be a positive number');
  if (options.input && options.inputSchema) throw new Error('it has both input and inputSchema. Keep one');
  const source = options.input ?? options.inputSchema;
  const piped = { ...settings, pipes: handler.pipeRules };
  const input = source
    ? compileInput(source, piped)
    : (binding.input?.(piped) ?? fallback ?? compileInput(undefined, settings));
  const listing = defined({ name, title, description, icons, _meta: meta });
  return { kind, name, key: name, origin, scopes, anonymous, meta, listing, input, timeoutMs, handler };
}

function completionsOf(
  input: InputShape,
  given: Record<string, McpCompletion> = {},
  names: readonly string[],
): Map<string, McpCompletion> {
  const unknown = Object.keys(given).find((name) => !names.includes(name));
  if (unknown) throw new Error(`complete names "${unknown}", which is no argument. Use one of: ${names.join(', ')}`);
  const derived = input.fields.flatMap(({ name, complete, choices }) => {
    const completion = (complete as McpCompletion | undefined) ?? choices;
    return completion ? [[name, completion] as const] : [];
  });
  return new Map([...derived, ...Object.entries(given)]);
}
