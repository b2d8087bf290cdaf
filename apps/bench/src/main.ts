import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Options, parseOptions, select, USAGE } from './options';
import { replaceSection } from './report/markdown';
import { describeMachine, pinCores, RESULTS, ROOT } from './run/machine';
import { SERVERS } from './servers/settings';
import { clientsSuite } from './suites/clients.suite';
import { compareSuite } from './suites/compare.suite';
import { featuresSuite } from './suites/features.suite';
import { growthSuite } from './suites/growth.suite';
import { type Suite, Unavailable } from './suites/suite';

const SUITES: Suite<unknown>[] = [compareSuite, featuresSuite, growthSuite, clientsSuite];
const DOCS = join(ROOT, 'docs');
const PAGE = join(DOCS, 'performance.md');

/** Runs the chosen measures of a suite. One that fails is reported, and the others still run. */
async function measure(
  suite: Suite<unknown>,
  ids: string[],
  options: Options,
): Promise<{ rows: unknown[]; whole: boolean }> {
  const rows: unknown[] = [];
  let left = Object.keys(suite.measures).length;
  for (const [key, run] of Object.entries(suite.measures)) {
    const id = `${suite.name}/${key}`;
    if (!ids.includes(id)) continue;
    console.log(id);
    try {
      rows.push(...(await run(options, id)));
      left--;
    } catch (error) {
      const skipped = error instanceof Unavailable;
      console.error(`  ${skipped ? 'Skipped' : 'FAILED'}: ${(error as Error).message}`);
      if (!skipped) process.exitCode = 1;
    }
  }
  return { rows, whole: left === 0 && (suite !== compareSuite || options.servers.length === SERVERS.length) };
}

function save(folder: string, files: Record<string, string>): void {
  mkdirSync(folder, { recursive: true });
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
}

async function main(): Promise<void> {
  const options = parseOptions(process.argv.slice(2));
  const all = SUITES.flatMap(({ name, measures }) => Object.keys(measures).map((key) => `${name}/${key}`));
  const ids = select(all, options.only);
  if (options.help || options.list) return console.log(options.help ? USAGE : ids.join('\n'));
  if (!pinCores()) console.warn('Without taskset and two cores, no process is pinned, and the rates are rough.');

  for (const suite of SUITES) {
    const { rows, whole } = await measure(suite, ids, options);
    if (rows.length === 0) continue;
    const { markdown, files = {} } = suite.render(rows, options);
    const section = `${markdown}\nMeasured on ${new Date().toISOString().slice(0, 10)}: ${describeMachine()}.`;
    console.log(`\n${section}\n`);
    save(RESULTS, { ...files, [`${suite.name}.md`]: `${section}\n` });
    if (!options.write) continue;
    if (whole)
      save(DOCS, { ...files, 'performance.md': replaceSection(readFileSync(PAGE, 'utf8'), suite.name, section) });
    console.log(
      `docs/performance.md: "${suite.name}" is ${whole ? 'rewritten' : 'kept, as it was not measured in full'}.\n`,
    );
  }
  console.log(`Done in ${Math.round(process.uptime())} s. The tables are in results/bench.`);
}

// An ordinary exit runs the handlers that stop Redis.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
