import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { Deployment, type Target, TARGETS } from './referee/deployment';
import { Suite, SUITE } from './referee/suite';
import { checkTaskNotifications, EMPTY_SCENARIO } from './referee/task-notifications';
import { judge, type Verdict } from './referee/verdict';

const REVISIONS = ['2025-11-25', '2026-07-28'];

function printRow(...cells: (string | number)[]): void {
  console.log(
    cells
      .map((cell) => `${cell}`.padEnd(12))
      .join('')
      .trimEnd(),
  );
}

/** Runs one requirement set, prints its rows, and gives its problems. */
async function runRevision(
  suite: Suite,
  target: Target,
  url: string,
  revision: string,
  dir: string,
): Promise<string[]> {
  const { checks, problems } = await suite.run(url, revision, join(dir, `${target}-${revision}`));
  const report = (group: string, total: number, verdict: Verdict): void => {
    printRow(target, revision, group, `${verdict.passed}/${total}`, verdict.checks, verdict.problems.length);
    problems.push(...verdict.problems);
  };
  const empty = checks.get(EMPTY_SCENARIO)?.every(({ status }) => status === 'SKIPPED');
  for (const [group, named] of Object.entries(suite.scenarios(revision))) {
    const scenarios = empty ? named.filter((name) => name !== EMPTY_SCENARIO) : named;
    report(group, scenarios.length, judge(scenarios, checks));
  }
  if (empty) {
    const own = new Map([[EMPTY_SCENARIO, [await checkTaskNotifications(url)]]]);
    report('stand-in*', 1, judge([EMPTY_SCENARIO], own));
  }
  return problems.map((problem) => `${revision} ${problem}`);
}

async function runTarget(suite: Suite, target: Target, dir: string): Promise<string[]> {
  const deployment = new Deployment(dir);
  const problems: string[] = [];
  try {
    const url = await deployment.start(target);
    for (const revision of REVISIONS) problems.push(...(await runRevision(suite, target, url, revision, dir)));
  } catch (error) {
    problems.push(String(error));
  }
  problems.push(...(await deployment.stop()));
  return problems.map((problem) => `${target}: ${problem}`);
}

async function main(names: string[]): Promise<void> {
  const unknown = names.find((name) => !TARGETS.includes(name as Target));
  if (unknown !== undefined) throw new Error(`"${unknown}" is not a target. Use any of: ${TARGETS.join(', ')}.`);
  // Exiting, unlike dying of a signal, runs the handlers that end the child processes.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]));
  }
  const dir = mkdtempSync(join(tmpdir(), 'mcp-conformance-'));
  process.on('exit', () => rmSync(dir, { recursive: true, force: true }));

  console.log(`${SUITE}\n`);
  const suite = await Suite.install();
  printRow('target', 'revision', 'group', 'scenarios', 'checks', 'problems');
  const problems: string[] = [];
  // One at a time: some scenarios wait only half a second for a reply.
  for (const target of TARGETS) {
    if (names.length === 0 || names.includes(target)) problems.push(...(await runTarget(suite, target, dir)));
  }
  console.log(`\n* The suite skips ${EMPTY_SCENARIO} for every server, so this is our own check.\n`);
  for (const problem of problems) console.error(`${problem}\n`);
  console.log(`${problems.length === 0 ? 'Passed' : 'Failed'} in ${Math.round(process.uptime())} s`);
  process.exitCode = problems.length === 0 ? 0 : 1;
}

main(process.argv.slice(2)).catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  process.exit(1);
});
