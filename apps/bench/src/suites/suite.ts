import type { Options } from '../options';

/** The measures behind one section of `docs/performance.md`. */
export interface Suite<Row> {
  /** Names the section's markers, and begins the id of each measure. */
  name: string;
  measures: Record<string, (options: Options, id: string) => Promise<Row[]>>;
  /** The section as Markdown, and the files that it refers to, by name. */
  render(rows: Row[], options: Options): { markdown: string; files?: Record<string, string> };
}

/** Thrown by a measure that needs something which this machine lacks. */
export class Unavailable extends Error {}
