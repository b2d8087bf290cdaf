import { spread } from '../load/connection';
import { median } from '../load/generator';
import type { Era } from '../load/request';
import { Streams } from '../load/streams';
import type { Options } from '../options';
import { number } from '../report/markdown';
import { ServerProcess } from '../run/server-process';
import type { Settings } from '../servers/settings';
import { type Finding, findingsTable } from './finding';
import type { Suite } from './suite';

const CLIENTS = 10_000;
/** Clients that come before the first reading, so that what is allocated once is not counted. */
const FIRST_CLIENTS = 200;
/** Deliveries in one timed round of updates. */
const DELIVERIES = 10_000;
/** The first so many streams subscribe to a resource of that name. */
const AUDIENCES = [10, 100, 1000];
const SETTINGS: Settings = { server: 'ours', templates: ['shop://items/{id}'] };

const sharedUri = (audience: number): string => `shop://items/shared-${audience}`;

/** Every stream subscribes to a resource of its own as well. */
const urisOf = (index: number): string[] => [
  `shop://items/${index}`,
  ...AUDIENCES.filter((audience) => index < audience).map(sharedUri),
];

async function memoryOfEach(
  title: string,
  most: number,
  server: ServerProcess,
  addClients: () => Promise<unknown>,
): Promise<Finding> {
  const before = await server.ask('memory');
  await addClients();
  const after = await server.ask('memory');
  const each = (key: keyof typeof before): number => (after[key] - before[key]) / CLIENTS / 1024;
  return {
    title,
    detail: `${number(each('resident'), 1)} KiB of resident memory`,
    value: each('retained'),
    most,
    unit: ' KiB',
  };
}

function sessions(): Promise<Finding[]> {
  return ServerProcess.with(SETTINGS, async (server) => {
    const open = (count: number): Promise<Record<string, string>[]> =>
      spread(server.port, count, (connection) => connection.openSession());
    const [oldest] = await open(FIRST_CLIENTS);
    const finding = await memoryOfEach('Memory of an idle 2025 session', 2, server, () => open(CLIENTS));
    const [ping] = await spread(server.port, 1, (connection) => connection.call(2025, { method: 'ping' }, oldest));
    if (!ping.response?.result) throw new Error(`The server did not keep its sessions: ${ping.text}`);
    return [finding];
  });
}

/** The server's processor time for one update to each audience, in microseconds. Every delivery is counted. */
async function updateCosts(
  server: ServerProcess,
  streams: Streams,
  audiences: number[],
  rounds: number,
): Promise<number[]> {
  const costs = audiences.map((): number[] => []);
  const warmUps = 2;
  for (let round = 0; round < warmUps + rounds; round++) {
    for (const [index, audience] of audiences.entries()) {
      const updates = DELIVERIES / audience;
      const before = await server.ask('cpuMs');
      await server.ask('update', sharedUri(audience), updates);
      await streams.receive(DELIVERIES);
      costs[index].push((((await server.ask('cpuMs')) - before) * 1000) / updates);
    }
  }
  return costs.map((all) => median(all.slice(warmUps)));
}

function streaming(era: Era, { rounds }: Options): Promise<Finding[]> {
  return ServerProcess.with(SETTINGS, async (server) => {
    const streams = new Streams(server.port, era);
    const ratio = (title: string, larger: number, smaller: number, most: number): Finding => ({
      title: `${title}, ${era}`,
      detail: `${number(larger)} µs and ${number(smaller)} µs`,
      value: larger / smaller,
      most,
      unit: '×',
    });
    try {
      await streams.growTo(FIRST_CLIENTS, urisOf);
      const [amongFew] = await updateCosts(server, streams, [10], rounds);
      const memory = await memoryOfEach(`Memory of an open stream, ${era}`, 30, server, () =>
        streams.growTo(FIRST_CLIENTS + CLIENTS, urisOf),
      );
      const [ten, hundred, thousand] = await updateCosts(server, streams, AUDIENCES, rounds);
      return [
        memory,
        ratio(`An update for 10 subscribers among ${number(CLIENTS)} more streams`, ten, amongFew, 1.5),
        ratio('An update for 1,000 subscribers, against 100', thousand, hundred, 15),
      ];
    } finally {
      streams.close();
    }
  });
}

/** What many sessions and streams cost. */
export const clientsSuite: Suite<Finding> = {
  name: 'clients',
  measures: {
    sessions,
    'streams/2026': (options) => streaming(2026, options),
    'streams/2025': (options) => streaming(2025, options),
  },
  render: (rows, { rounds }) => ({
    markdown: `${findingsTable(rows)}\n\nUpdates: medians of ${rounds} rounds of ${number(DELIVERIES)} deliveries.`,
  }),
};
