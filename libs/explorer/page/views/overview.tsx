import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { type Catalog, KINDS } from '../client/catalog';
import type { Connection } from '../client/connection';
import { setUpsOf } from '../client/snippets';
import { sizeOf } from '../json';
import { Findings } from './findings';
import { Card, Code, Switch } from './widgets';

/** The server as a whole: what it costs a model, how to connect it, and what hosts would object to. */
export function Overview({ catalog, connection }: { catalog: Catalog; connection: Connection }): VNode {
  const { info, instructions, entries } = catalog;
  const setUps = setUpsOf(info.name, connection);
  const [host, setHost] = useState(setUps[0].host);
  const { hint, text } = setUps.find((one) => one.host === host)!;
  return (
    <article>
      <header class="stack">
        <h2>Overview</h2>
        {instructions && <p class="prose">{instructions}</p>}
      </header>
      <div class="totals">
        {KINDS.map((kind) => {
          const all = entries.filter((entry) => entry.kind === kind);
          const listed = all.filter(({ details }) => !details.unlisted).map(({ listing }) => listing);
          return (
            <div class="card" key={kind}>
              <p>
                <b>{all.length.toLocaleString('en')}</b> {all.length === 1 ? kind.slice(0, -1) : kind}
                {listed.length < all.length && `, ${listed.length} listed`}
              </p>
              {listed.length > 0 && <p class="muted">{sizeOf(listed)}</p>}
            </div>
          );
        })}
      </div>
      <Card
        title="Connect a client"
        aside={<Switch label="Client" options={setUps.map((one) => one.host)} chosen={host} onChoose={setHost} />}
      >
        <p class="muted">{hint}</p>
        <Code text={text} />
      </Card>
      <Findings findings={catalog.findings} linked />
    </article>
  );
}
