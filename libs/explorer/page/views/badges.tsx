import type { VNode } from 'preact';
import type { Entry } from '../client/catalog';

/** What a host takes a tool to do. Without hints, the protocol has it assume the worst. */
export function effectOf({ listing: { annotations } }: Entry): 'read' | 'write' | 'destructive' {
  return annotations?.readOnlyHint ? 'read' : annotations?.destructiveHint === false ? 'write' : 'destructive';
}

/** The hints of an entry, and what it needs. */
export function Badges({ entry }: { entry: Entry }): VNode {
  const { annotations, mimeType } = entry.listing;
  const { route, scopes = [], toolsets = [], task, confirm, unlisted } = entry.details;
  const effect = effectOf(entry);
  const effects = {
    read: 'read-only',
    write: 'writes',
    destructive: annotations?.destructiveHint ? 'destructive' : 'destructive by default',
  };
  const plain = [
    annotations?.idempotentHint && 'idempotent',
    annotations?.openWorldHint && 'open world',
    confirm && 'asks first',
    task && `task: ${task}`,
    unlisted && 'found by search',
    mimeType,
    ...toolsets.map((toolset) => `toolset: ${toolset}`),
    ...scopes.map((scope) => `scope: ${scope}`),
  ];
  return (
    <div class="row">
      {route && <code class="badge route">{route}</code>}
      {entry.kind === 'tools' && <span class={`badge ${effect}`}>{effects[effect]}</span>}
      {plain.filter(Boolean).map((text) => (
        <span key={text} class="badge">
          {text}
        </span>
      ))}
    </div>
  );
}
