import type { VNode } from 'preact';
import { useEffect, useMemo, useState } from 'preact/hooks';
import type { Catalog } from '../client/catalog';
import type { Connection, RequestOptions } from '../client/connection';
import { Run } from '../client/run';
import type { Fields } from '../json';
import { EntryView } from './entry-view';
import { Overview } from './overview';
import { QuestionDialog } from './question-dialog';
import { Sidebar } from './sidebar';

interface Props {
  catalog: Catalog;
  connection: Connection;
  drafts: Map<string, unknown>;
}

/** The lists beside the chosen entry. It keeps each entry's last run, which goes on while another entry is shown. */
export function Workspace({ catalog, connection, drafts }: Props): VNode {
  const [hash, setHash] = useState(location.hash);
  const [, redraw] = useState({});
  const runs = useMemo(() => new Map<string, { name: string; run: Run }>(), [connection]);
  useEffect(() => () => runs.forEach(({ run }) => run.leave()), [runs]);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    follow();
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);

  const entry = catalog.entries.find(({ id }) => `#${id}` === hash);
  const start = (method: string, params: Fields, options: RequestOptions): void => {
    const run = new Run(connection, () => redraw({}));
    runs.set(entry!.id, { name: entry!.key, run });
    void run.start(method, params, options);
    redraw({});
  };
  // The oldest question comes first, so that a new one never replaces what the user is reading.
  const asking = [...runs.values()]
    .filter(({ run }) => run.question)
    .sort((a, b) => a.run.question!.number - b.run.question!.number)
    .at(0);
  return (
    <div class="workspace">
      <Sidebar entries={catalog.entries} selected={entry} />
      <main key={entry?.id}>
        {entry ? (
          <EntryView
            entry={entry}
            catalog={catalog}
            connection={connection}
            drafts={drafts}
            run={runs.get(entry.id)?.run}
            onRun={start}
          />
        ) : (
          <Overview catalog={catalog} connection={connection} />
        )}
      </main>
      {asking && (
        <QuestionDialog
          key={asking.run.question!.number}
          asker={asking.name}
          question={asking.run.question!}
          onCancelCall={() => void asking.run.cancel()}
        />
      )}
    </div>
  );
}
