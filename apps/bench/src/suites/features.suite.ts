import type { Era } from '../load/request';
import type { Options } from '../options';
import { loadNote, number, table } from '../report/markdown';
import { type Entrant, race, type Speed } from '../run/race';
import { withIssuer, withRedis } from '../run/services';
import { addWork, bookingWork, listWork, progressWork, routeWork } from '../run/works';
import { PROGRESS_EVENTS, TOOL_COUNT } from '../servers/tools';
import type { Suite } from './suite';

/** A feature's speed, beside that of a baseline which took turns with it. */
export interface Feature {
  title: string;
  era: Era;
  speed: Speed;
  baseline: { title: string; speed: Speed };
}

const plain = (era: Era): Entrant => ({ label: 'plain call', settings: { server: 'ours' }, era, work: addWork() });

async function against(
  title: string,
  entrant: Entrant,
  options: Options,
  id: string,
  baseline = plain(entrant.era),
): Promise<Feature[]> {
  const [speed, base] = await race(id, [entrant, baseline], options);
  return [{ title, era: entrant.era, speed, baseline: { title: baseline.label, speed: base } }];
}

function routeAgainstRest(verb: 'GET' | 'POST', title: string, options: Options, id: string): Promise<Feature[]> {
  const settings = { server: 'ours', route: true } as const;
  const baseline: Entrant = { label: 'route over REST', settings, era: 2026, work: routeWork(verb, 'rest') };
  return against(title, { ...baseline, label: 'route tool', work: routeWork(verb, 'tool') }, options, id, baseline);
}

/** What authentication, scopes, telemetry, streaming, routes, Express and Redis cost. */
export const featuresSuite: Suite<Feature> = {
  name: 'features',
  measures: {
    jwt: (options, id) =>
      withIssuer(async (oauth, bearer) => {
        const claims = { sub: 'bench', scope: 'sums', role: 'clerk' };
        const wrong = [{ aud: 'another' }, { scope: 'other' }, { role: 'visitor' }];
        const refused = await Promise.all(
          wrong.map(async (claim) => ({ headers: await bearer({ ...claims, ...claim }) })),
        );
        const entrant: Entrant = {
          label: 'guard and JWT',
          settings: { server: 'ours', oauth },
          era: 2026,
          work: { ...addWork('guarded_add'), refused },
          headers: await bearer(claims),
        };
        return against('A call with an RS256 JWT, a scope and a guard', entrant, options, id);
      }),
    scopes: (options, id) => {
      const bearer = crypto.randomUUID();
      const baseline = { ...plain(2026), label: 'plain list', work: listWork() };
      const entrant: Entrant = {
        ...baseline,
        label: 'scoped list',
        settings: { server: 'ours', bearer },
        headers: { authorization: `Bearer ${bearer}` },
      };
      return against(
        `A list of ${2 * TOOL_COUNT} tools, cut to ${TOOL_COUNT} by scopes`,
        entrant,
        options,
        id,
        baseline,
      );
    },
    telemetry: (options, id) =>
      against(
        'A call with a subscriber to telemetry',
        { ...plain(2026), label: 'telemetry', settings: { server: 'ours', observed: true } },
        options,
        id,
      ),
    progress: (options, id) =>
      against(
        `A call that streams ${PROGRESS_EVENTS} progress events`,
        { label: 'progress', settings: { server: 'ours', progress: true }, era: 2026, work: progressWork('count_up') },
        options,
        id,
      ),
    burst: (options, id) =>
      against(
        `A call that sends ${PROGRESS_EVENTS} progress events at once`,
        {
          label: 'burst',
          settings: { server: 'ours', progress: true },
          era: 2026,
          work: progressWork('count_at_once'),
        },
        options,
        id,
      ),
    'route/get': (options, id) => routeAgainstRest('GET', 'A GET route as a tool', options, id),
    'route/post': (options, id) => routeAgainstRest('POST', 'A POST route with a DTO as a tool', options, id),
    validation: (options, id) => {
      const settings = { server: 'ours', ownRules: true } as const;
      const baseline: Entrant = { label: 'route with that DTO', settings, era: 2026, work: bookingWork('rest') };
      return against(
        "A call whose DTO has the app's own transform and validator",
        { ...baseline, label: 'own rules', work: bookingWork('tool') },
        options,
        id,
        baseline,
      );
    },
    express: (options, id) =>
      against(
        'A call on Express',
        { ...plain(2026), label: 'Express', settings: { server: 'ours', express: true } },
        options,
        id,
        {
          ...plain(2026),
          label: 'floor on Express',
          settings: { server: 'floor', express: true },
        },
      ),
    redis: (options, id) =>
      withRedis((redis) =>
        against(
          'A call with sessions in Redis',
          { ...plain(2025), label: 'Redis', settings: { server: 'ours', redis } },
          options,
          id,
        ),
      ),
  },
  render: (rows, options) => ({
    markdown: [
      table(
        ['Work', 'Era', 'Requests a second', 'p50 ms', 'p99 ms', 'Against'],
        rows.map(({ title, era, speed, baseline }) => [
          title,
          `${era}`,
          number(speed.perSecond),
          number(speed.p50Ms, 1),
          number(speed.p99Ms, 1),
          `${number(speed.perSecond / baseline.speed.perSecond, 2)}× the ${baseline.title}`,
        ]),
      ),
      loadNote(
        rows.flatMap(({ speed, baseline }) => [speed, baseline.speed]),
        options,
      ),
    ].join('\n\n'),
  }),
};
