import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { Catalog, Entry } from '../client/catalog';
import type { Connection, RequestOptions } from '../client/connection';
import { requestOf, schemaOf } from '../client/entry-request';
import type { Run } from '../client/run';
import { curlOf } from '../client/snippets';
import { Properties } from '../form/fields';
import { JsonInput, type Suggest } from '../form/inputs';
import { resolve, withoutBlanks } from '../form/schema';
import { type Fields, sizeOf } from '../json';
import { Badges } from './badges';
import { Findings } from './findings';
import { RunView } from './run-view';
import { Card, Code, Json, submitted, Switch } from './widgets';

interface Props {
  entry: Entry;
  catalog: Catalog;
  connection: Connection;
  /** The arguments of each entry, which outlast a look at another one. */
  drafts: Map<string, unknown>;
  run: Run | undefined;
  onRun: (method: string, params: Fields, options: RequestOptions) => void;
}

const ACTIONS = { tools: 'Call', resources: 'Read', prompts: 'Get' };

/** One tool, resource or prompt: its form, its result, and its listing. */
export function EntryView({ entry, catalog, connection, drafts, run, onRun }: Props): VNode {
  const { id, kind, key, listing, details } = entry;
  const root = useMemo(() => schemaOf(entry), [entry]);
  const schema = resolve(root, root);
  const hasFields = Object.keys(schema.properties ?? {}).length > 0;
  const needsJson = !hasFields && Boolean(schema.oneOf ?? schema.anyOf ?? schema.allOf ?? schema.additionalProperties);
  const [view, setView] = useState<'Form' | 'JSON'>(needsJson ? 'JSON' : 'Form');
  const [value, setValue] = useState(drafts.get(id) ?? {});
  const [asTask, setAsTask] = useState(true);
  const form = useRef<HTMLFormElement>(null);
  const heading = useRef<HTMLHeadingElement>(null);
  useLayoutEffect(() => heading.current!.focus(), []);

  const change = (next: unknown): void => {
    drafts.set(id, next);
    setValue(next ?? {});
  };
  const args = withoutBlanks(value);
  const { method, params } = requestOf(entry, args);
  const running = run?.status === 'running';
  const send = (): void => {
    if (!running) onRun(method, params, { schema: listing.inputSchema, tasks: asTask });
  };
  const suggestFor =
    (name: string): Suggest =>
    (typed) =>
      complete(connection, entry, { name, value: typed }, args);
  const title = listing.title ?? listing.annotations?.title;
  return (
    <article>
      <header class="stack">
        <h2 ref={heading} tabIndex={-1}>
          <code>{key}</code> {title && <span class="muted">{title}</span>}
        </h2>
        <Badges entry={entry} />
        {listing.description && <p class="prose">{listing.description}</p>}
      </header>
      <div class="columns">
        <div class="stack">
          <Card
            title="Arguments"
            aside={
              !listing.uri && (
                <Switch
                  label="View of the arguments"
                  options={['Form', 'JSON']}
                  chosen={view}
                  onChoose={(next) => form.current!.reportValidity() && setView(next)}
                />
              )
            }
          >
            <form ref={form} class="stack" onSubmit={submitted(send)}>
              {view === 'JSON' ? (
                <JsonInput
                  id="arguments"
                  label="Arguments as JSON"
                  schema={{}}
                  required
                  value={args}
                  onChange={change}
                />
              ) : hasFields ? (
                <Properties
                  schema={schema}
                  root={root}
                  value={value}
                  onChange={change}
                  suggestFor={kind === 'tools' ? undefined : suggestFor}
                />
              ) : (
                <p class="muted">{needsJson ? 'These arguments need the JSON view.' : 'It takes no arguments.'}</p>
              )}
              <div class="row">
                <button class="primary" aria-disabled={running}>
                  {ACTIONS[kind]}
                </button>
                {details.task === 'optional' && (
                  <label class="check">
                    <input type="checkbox" checked={asTask} onChange={() => setAsTask(!asTask)} />
                    Run as a task
                  </label>
                )}
              </div>
            </form>
          </Card>
          <Card title="curl">
            <Code
              text={curlOf(
                method,
                params,
                connection.headers,
                details.task === 'required' ? { schema: listing.inputSchema } : undefined,
              )}
            />
          </Card>
        </div>
        <div class="stack">
          <RunView run={run} />
          {kind === 'tools' && <Findings findings={catalog.findings.filter(({ tool }) => tool === key)} />}
          <Card title="What the model sees" aside={<span class="muted">{sizeOf(listing)}</span>}>
            <Json value={listing} />
          </Card>
        </div>
      </div>
    </article>
  );
}

/** Suggestions are a convenience. What keeps them away, such as a guard, shows when the form is sent. */
async function complete(
  connection: Connection,
  { kind, key }: Entry,
  argument: Fields,
  args: unknown,
): Promise<string[]> {
  const ref = kind === 'prompts' ? { type: 'ref/prompt', name: key } : { type: 'ref/resource', uri: key };
  const params = { ref, argument, context: { arguments: args } };
  const found = await connection
    .request<{ completion: { values: string[] } }>('completion/complete', params)
    .catch(() => undefined);
  return found?.completion.values ?? [];
}
