import { CONNECTIONS } from '../load/connection';
import { type Era, ERAS } from '../load/request';
import type { Options } from '../options';
import { drawChart } from '../report/chart';
import { loadNote, number, table, verdict } from '../report/markdown';
import { race, type Speed } from '../run/race';
import { addWork, listWork, orderWork } from '../run/works';
import { installPeers, PEER_PACKAGES, peerVersion } from '../servers/peers';
import type { ServerName } from '../servers/settings';
import { TOOL_COUNT } from '../servers/tools';
import type { Suite } from './suite';

const WORKS = {
  add: { title: 'Call with two numbers', work: addWork(), ofFloor: 0.8 },
  order: { title: 'Call with a 20-line order', work: orderWork(), ofFloor: 0.7 },
  list: { title: `List of ${TOOL_COUNT} tools`, work: listWork(), ofFloor: 1 },
};
const TIMES_BEST_PEER = 3;
const CHART = 'performance.svg';
const ERA_TITLES = { 2026: '2026-07-28, stateless', 2025: '2025-11-25, in a session' };
const TITLES = { ours: 'nestjs-mcp-module', floor: 'Bare Nest route (the floor)', ...PEER_PACKAGES };
const HEADINGS = { ours: 'Ours', floor: 'Floor', rekog: '`mcp-nest`', sdk: 'Official SDK' };

/** One kind of work in one era, on each server. */
export interface Comparison {
  work: keyof typeof WORKS;
  era: Era;
  speeds: Partial<Record<ServerName, Speed>>;
}

const isPeer = (server: ServerName): server is keyof typeof PEER_PACKAGES => server in PEER_PACKAGES;

async function compare(work: Comparison['work'], era: Era, options: Options, id: string): Promise<Comparison[]> {
  const { servers } = options;
  if (servers.some(isPeer)) installPeers();
  const entrants = servers.map((server) => ({ label: server, settings: { server }, era, work: WORKS[work].work }));
  const speeds = await race(id, entrants, options);
  return [{ work, era, speeds: Object.fromEntries(servers.map((server, index) => [server, speeds[index]])) }];
}

/** Our rate over the floor's and over the best peer's. Not finite where a server did not run. */
function ratios({ speeds: { ours, floor, rekog, sdk } }: Comparison): { floor: number; peer: number } {
  const rate = ours?.perSecond ?? NaN;
  return { floor: rate / (floor?.perSecond ?? 0), peer: rate / Math.max(rekog?.perSecond ?? 0, sdk?.perSecond ?? 0) };
}

/** Rounded down, so that a miss never shows as the target itself. */
const shown = (ratio: number, digits: number): string =>
  number(Math.floor(ratio * 10 ** digits) / 10 ** digits, digits);

function judged(ratio: number, target: number, digits: number): string[] {
  return Number.isFinite(ratio) ? [`${shown(ratio, digits)}×`, `${target}×, ${verdict(ratio >= target)}`] : ['–', '–'];
}

function headline(rows: Comparison[]): string[] {
  const all = rows.map(ratios);
  if (!all.every(({ floor, peer }) => Number.isFinite(floor + peer))) return [];
  const range = (key: 'floor' | 'peer', digits: number): string =>
    [Math.min, Math.max].map((end) => shown(end(...all.map((ratio) => ratio[key])), digits)).join(' to ');
  return [
    `On one core, the module serves **${range('floor', 2)} times** the requests of a bare Nest route, and\n` +
      `**${range('peer', 1)} times** those of the fastest peer.`,
  ];
}

function chart(rows: Comparison[], servers: ServerName[]): string {
  return drawChart(
    'Requests a second on one core',
    `${TOOL_COUNT} tools, ${CONNECTIONS} connections. Longer is better.`,
    [...new Set(rows.map(({ work }) => work))].map((work) => ({
      title: WORKS[work].title,
      panels: rows
        .filter((row) => row.work === work)
        .map(({ era, speeds }) => ({
          title: `MCP ${ERA_TITLES[era]}`,
          bars: servers.map((server) => ({
            label: TITLES[server],
            value: speeds[server]!.perSecond,
            kind: isPeer(server) ? 'peer' : server,
          })),
        })),
    })),
  );
}

/** Our server against the floor and the peers. */
export const compareSuite: Suite<Comparison> = {
  name: 'compare',
  measures: Object.fromEntries(
    (Object.keys(WORKS) as Comparison['work'][]).flatMap((work) =>
      ERAS.map((era) => [`${work}/${era}`, (options: Options, id: string) => compare(work, era, options, id)]),
    ),
  ),
  render(rows, options) {
    const { servers } = options;
    const tableOf = (header: string[], cells: (row: Comparison) => string[]): string =>
      table(
        ['Work', 'Era', ...header],
        rows.map((row) => [WORKS[row.work].title, `${row.era}`, ...cells(row)]),
      );
    const byServer = (cell: (speed: Speed) => string): string =>
      tableOf(
        servers.map((server) => HEADINGS[server]),
        ({ speeds }) => servers.map((server) => cell(speeds[server]!)),
      );
    const peers = servers.filter(isPeer).map((peer) => `\`${PEER_PACKAGES[peer]}\` ${peerVersion(peer)}`);
    const markdown = [
      ...headline(rows),
      `![Requests a second of each server, as in the table below](${CHART})`,
      'Requests a second:',
      byServer(({ perSecond }) => number(perSecond)),
      'Our rate against the others, and the least that the project aims for:',
      tableOf(['Over the floor', 'Target', 'Over the best peer', 'Target'], (row) => [
        ...judged(ratios(row).floor, WORKS[row.work].ofFloor, 2),
        ...judged(ratios(row).peer, TIMES_BEST_PEER, 1),
      ]),
      'Latency under that load, p50 / p99 in milliseconds:',
      byServer(({ p50Ms, p99Ms }) => `${number(p50Ms, 1)} / ${number(p99Ms, 1)}`),
      loadNote(
        rows.flatMap(({ speeds }) => Object.values(speeds)),
        options,
      ) + (peers.length > 0 ? `\nPeers: ${peers.join(' and ')}.` : ''),
    ].join('\n\n');
    return { markdown, files: { [CHART]: chart(rows, servers) } };
  },
};
