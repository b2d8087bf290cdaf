import { CONNECTIONS } from '../load/connection';
import type { Options } from '../options';
import type { Speed } from '../run/race';

/** Above this share of its core, the generator may be what limits a rate. */
const GENERATOR_LIMIT = 0.9;
/** Below this share of its core, a server was waiting for something else. */
const SATURATED = 0.85;

/** A number with thousands separators. */
export function number(value: number, digits = 0): string {
  return value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

/** Whether a target is met, as a table says it. */
export function verdict(met: boolean): string {
  return met ? 'met' : '**missed**';
}

/** A table whose columns line up. */
export function table(header: string[], rows: string[][]): string {
  const widths = header.map((_, column) => Math.max(3, ...[header, ...rows].map((row) => row[column].length)));
  return [header, widths.map((width) => '-'.repeat(width)), ...rows]
    .map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`)
    .join('\n');
}

/** How some rates were measured, and how far to trust them. */
export function loadNote(speeds: Speed[], { rounds, seconds }: Options): string {
  const busy = Math.max(...speeds.map(({ generatorBusy }) => generatorBusy));
  const spread = Math.max(...speeds.map((speed) => speed.spread));
  const leastBusy = Math.min(...speeds.map(({ perSecond, cpuUs }) => (perSecond * cpuUs) / 1e6));
  return [
    `Medians of ${rounds} rounds of ${seconds} s on ${CONNECTIONS} connections, with no failed request.`,
    `One server's rounds lay at most ${number(spread * 100)}% apart.`,
    `Each server used at least ${number(leastBusy * 100)}% of its core, and the load generator at most ${number(busy * 100)}% of its own.`,
    ...(leastBusy < SATURATED
      ? ['**A server had time to spare: other load on the machine may have lowered its rate.**']
      : []),
    ...(busy > GENERATOR_LIMIT ? ['**The generator may have limited the highest rate.**'] : []),
  ].join('\n');
}

/** Replaces what stands between a section's markers. */
export function replaceSection(page: string, name: string, markdown: string): string {
  const [open, close] = [`<!-- bench:${name} -->`, `<!-- /bench:${name} -->`];
  const [from, to] = [page.indexOf(open), page.indexOf(close)];
  if (from < 0 || to < from) throw new Error(`The page lacks the markers ${open} and ${close}.`);
  return `${page.slice(0, from)}${open}\n\n${markdown}\n\n${page.slice(to)}`;
}
