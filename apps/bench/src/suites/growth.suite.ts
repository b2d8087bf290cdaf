import { median } from '../load/generator';
import type { Options } from '../options';
import { loadNote, number } from '../report/markdown';
import { type Entrant, race, type Speed } from '../run/race';
import { ServerProcess } from '../run/server-process';
import { addWork, orderWork, readWork, searchWork } from '../run/works';
import { TOOL_COUNT } from '../servers/tools';
import { type Finding, findingsTable } from './finding';
import type { Suite } from './suite';

/** A finding, with the rates that it comes from, if any. */
export type Growth = Finding & { speeds?: Speed[] };

/** Times one piece of work at each size, and holds each size's time against that of the size before. */
function scaling(
  title: string,
  sizes: number[],
  most: number,
  entrantOf: (size: number) => Pick<Entrant, 'settings' | 'work'>,
): Suite<Growth>['measures'][string] {
  const titleOf = (size: number): string => title.replace('#', number(size));
  return async (options, id) => {
    const entrants = sizes.map((size): Entrant => ({ label: number(size), era: 2026, ...entrantOf(size) }));
    const speeds = await race(id, entrants, options);
    const times = speeds.map(({ perSecond }) => 1e6 / perSecond);
    return sizes.slice(1).map((size, before) => ({
      title: `${titleOf(size)}, against ${number(sizes[before])}`,
      detail: `${number(times[before + 1])} µs and ${number(times[before])} µs`,
      value: times[before + 1] / times[before],
      most,
      unit: '×',
      speeds,
    }));
  };
}

function reading(templateOf: (index: number) => string): (size: number) => Pick<Entrant, 'settings' | 'work'> {
  return (size) => {
    const templates = Array.from({ length: size }, (_, index) => templateOf(index));
    return { settings: { server: 'ours', templates }, work: readWork(templates) };
  };
}

async function search(options: Options, id: string): Promise<Growth[]> {
  const settings = { server: 'ours', tools: 5000, toolSearch: true } as const;
  const entrants: Entrant[] = [
    { label: 'call', era: 2026, settings, work: addWork() },
    { label: 'search', era: 2026, settings, work: searchWork() },
  ];
  const speeds = await race(id, entrants, options);
  const [plain, searched] = speeds.map(({ perSecond }) => 1e6 / perSecond);
  const detail = `${number(searched)} µs and ${number(plain)} µs`;
  return [
    {
      title: 'A search of 5,000 tools, against a plain call',
      detail,
      value: searched / plain,
      most: 10,
      unit: '×',
      speeds,
    },
  ];
}

async function boot({ rounds }: Options): Promise<Finding[]> {
  const added = [0, 1000, 5000];
  const times = added.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, count] of added.entries()) {
      times[index].push(
        await ServerProcess.with({ server: 'ours', tools: TOOL_COUNT + count }, ({ bootMs }) => bootMs),
      );
    }
  }
  const [base, some, many] = times.map(median);
  return [
    {
      title: 'Extra boot time for 1,000 more tools',
      detail: `${number(some)} ms and ${number(base)} ms`,
      value: some - base,
      most: 1000,
      unit: ' ms',
    },
    {
      title: 'Extra boot time for 5,000, against 1,000',
      detail: `${number(many - base)} ms and ${number(some - base)} ms`,
      value: (many - base) / (some - base),
      // Linear, with the 10% that counts as the same elsewhere.
      most: 5.5,
      unit: '×',
    },
  ];
}

/** How time grows with the size of the server and of the request. */
export const growthSuite: Suite<Growth> = {
  name: 'growth',
  measures: {
    tools: scaling('A call among # tools', [TOOL_COUNT, 5000], 1.1, (tools) => ({
      settings: { server: 'ours', tools },
      work: addWork(),
    })),
    search,
    'templates/start': scaling(
      'A read among # templates that start differently',
      [10, 1000],
      2,
      reading((index) => `shop://shelf-${index}/{id}`),
    ),
    'templates/end': scaling(
      'A read among # templates that end differently',
      [10, 1000],
      2,
      reading((index) => `shop://items/{id}/view-${index}`),
    ),
    arguments: scaling('An order of # lines', [20, 200, 2000], 10, (lines) => ({
      settings: { server: 'ours' },
      work: orderWork(lines),
    })),
    boot,
  },
  render(rows, options) {
    const speeds = rows.flatMap((row) => row.speeds ?? []);
    const note = speeds.length > 0 ? `\n${loadNote(speeds, options)}` : '';
    return { markdown: `${findingsTable(rows)}\n\nA boot time is the median of ${options.rounds} boots.${note}` };
  },
};
