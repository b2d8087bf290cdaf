import type { VNode } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { type Entry, type Kind, KINDS } from '../client/catalog';
import { effectOf } from './badges';
import { Switch } from './widgets';

/** The lists, with search. The list is one stop for Tab, and the arrow keys move within it. */
export function Sidebar({ entries, selected }: { entries: Entry[]; selected: Entry | undefined }): VNode {
  const [kind, setKind] = useState<Kind>(selected?.kind ?? entries[0]?.kind ?? 'tools');
  const [query, setQuery] = useState('');
  const [chosenToolset, setToolset] = useState('');
  const search = useRef<HTMLInputElement>(null);
  const list = useRef<HTMLUListElement>(null);
  const toolsets = useMemo(
    () => [...new Set(entries.flatMap(({ details }) => details.toolsets ?? []))].sort(),
    [entries],
  );
  const toolset = toolsets.includes(chosenToolset) ? chosenToolset : '';
  const found = useMemo(() => entries.filter((entry) => matches(entry, query, toolset)), [entries, query, toolset]);
  const rows = useMemo(() => {
    const shown = found.filter((entry) => entry.kind === kind);
    const stop = selected && shown.includes(selected) ? selected : shown[0];
    return shown.map((entry) => (
      <Row key={entry.id} entry={entry} current={entry === selected} tabbable={entry === stop} />
    ));
  }, [found, kind, selected]);

  useEffect(() => {
    if (selected) setKind(selected.kind);
    list.current!.querySelector('[aria-current=page]')?.scrollIntoView({ block: 'nearest' });
  }, [selected?.id]);
  useEffect(() => {
    const focusSearch = (event: KeyboardEvent): void => {
      if (event.key !== '/' || (event.target as Element).closest('input, textarea, select, dialog')) return;
      event.preventDefault();
      search.current!.focus();
      search.current!.select();
    };
    addEventListener('keydown', focusSearch);
    return () => removeEventListener('keydown', focusSearch);
  }, []);

  const move = (event: KeyboardEvent): void => {
    const links = [...list.current!.querySelectorAll('a')];
    const at = links.indexOf(event.target as HTMLAnchorElement);
    if (at < 0 && event.key === 'Enter') return links[0]?.click();
    const ends: Record<string, number> = at < 0 ? {} : { Home: 0, End: links.length - 1 };
    const to = ({ ArrowDown: at + 1, ArrowUp: at - 1, ...ends } as Partial<typeof ends>)[event.key];
    if (to === undefined) return;
    event.preventDefault();
    (to < 0 ? search.current : links[to])?.focus();
  };
  return (
    <nav aria-label="What the server offers">
      <div class="filters">
        <Switch
          label="Kind"
          options={KINDS}
          chosen={kind}
          onChoose={setKind}
          render={(one) => (
            <>
              {one[0].toUpperCase() + one.slice(1)} <small>{found.filter((entry) => entry.kind === one).length}</small>
            </>
          )}
        />
        {kind === 'tools' && toolsets.length > 0 && (
          <select aria-label="Toolset" value={toolset} onChange={(event) => setToolset(event.currentTarget.value)}>
            <option value="">All toolsets</option>
            {toolsets.map((name) => (
              <option key={name} value={name}>
                {name}
              </option>
            ))}
          </select>
        )}
        <input
          ref={search}
          type="search"
          aria-label="Search"
          placeholder="Search (press /)"
          value={query}
          onInput={(event) => setQuery(event.currentTarget.value)}
          onKeyDown={move}
        />
      </div>
      <ul ref={list} onKeyDown={move}>
        {rows}
        {rows.length === 0 && (
          <li class="empty">
            No {kind}
            {query && ' match'}.
          </li>
        )}
      </ul>
    </nav>
  );
}

function Row({ entry, current, tabbable }: { entry: Entry; current: boolean; tabbable: boolean }): VNode {
  const { title, description, name } = entry.listing;
  const effect = entry.kind === 'tools' && effectOf(entry);
  return (
    <li>
      <a href={`#${entry.id}`} aria-current={current ? 'page' : undefined} tabIndex={tabbable ? 0 : -1}>
        <span class="name">{entry.key}</span>
        {effect && <span class={`badge ${effect}`}>{effect}</span>}
        <span class="summary">{(description ?? title ?? name).slice(0, 120)}</span>
      </a>
    </li>
  );
}

function matches({ kind, key, listing, details }: Entry, query: string, toolset: string): boolean {
  const { route, scopes = [], toolsets = [] } = details;
  if (toolset && kind === 'tools' && !toolsets.includes(toolset)) return false;
  const text = [key, listing.name, listing.title, listing.description, route, ...scopes, ...toolsets]
    .join(' ')
    .toLowerCase();
  return query
    .toLowerCase()
    .split(/\s+/)
    .every((word) => text.includes(word));
}
