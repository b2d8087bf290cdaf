import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { ClientRunner } from './client/client-runner';
import { Deployment, type Target, TARGETS } from './referee/deployment';
import { CLIENT_EXCEPTIONS, type Exceptions, GATEWAY_EXCEPTIONS, MUST_REFUSE } from './referee/exceptions';
import { Suite, SUITE } from './referee/suite';
import { checkTaskNotifications, EMPTY_SCENARIO } from './referee/task-notifications';
import { type Check, judge } from './referee/verdict';

const REVISIONS = ['2025-11-25', '2026-07-28'];
const SKILL_SCENARIOS = ['enumeration', 'manifest', 'directory'].map((name) => `sep-2640-skills-${name}`);

function printRow(...cells: (string | number)[]): void {
  console.log(
    cells
      .map((cell) => `${cell}`.padEnd(12))
      .join('')
      .trimEnd(),
  );
}

/** Prints a group's row, and gives its problems. */
function report(
  labels: string[],
  scenarios: string[],
  results: Map<string, Check[]>,
  exceptions?: Exceptions,
): string[] {
  const { passed, excepted, checks, problems } = judge(scenarios, results, exceptions);
  printRow(...labels, `${passed}/${scenarios.length - excepted}`, excepted, checks, problems.length);
  return problems;
}

/** Runs the server scenarios of one requirement set, and gives their problems. */
async function runRevision(
  suite: Suite,
  target: Target,
  url: string,
  revision: string,
  dir: string,
): Promise<string[]> {
  const { checks, problems } = await suite.run('server', url, revision, join(dir, `${target}-${revision}`));
  const exceptions = target === 'gateway' ? GATEWAY_EXCEPTIONS[revision] : undefined;
  const standIn = !exceptions && checks.get(EMPTY_SCENARIO)?.every(({ status }) => status === 'SKIPPED');
  for (const [group, named] of Object.entries(suite.scenarios('server', revision))) {
    const scenarios = standIn ? named.filter((name) => name !== EMPTY_SCENARIO) : named;
    problems.push(...report([target, revision, group], scenarios, checks, exceptions));
  }
  if (standIn) {
    const own = new Map([[EMPTY_SCENARIO, [await checkTaskNotifications(url)]]]);
    problems.push(...report([target, revision, 'stand-in*'], [EMPTY_SCENARIO], own));
  }
  return problems.map((problem) => `${revision} ${problem}`);
}

/** Runs the scenarios of the skills extension, which are in no requirement set, and gives their problems. */
async function runSkills(suite: Suite, target: Target, url: string, dir: string): Promise<string[]> {
  const revision = REVISIONS.at(-1)!;
  const all = new Map<string, Check[]>();
  const problems: string[] = [];
  for (const scenario of SKILL_SCENARIOS) {
    const run = await suite.run('server', url, revision, join(dir, `${target}-${scenario}`), scenario);
    run.checks.forEach((checks, name) => all.set(name, checks));
    problems.push(...run.problems);
  }
  return [...problems, ...report([target, revision, 'skills'], SKILL_SCENARIOS, all)];
}

/** Runs the client scenarios of one requirement set on `McpClient`, and gives their problems. */
async function runClient(suite: Suite, revision: string, dir: string): Promise<string[]> {
  const groups = suite.scenarios('client', revision);
  const all = Object.values(groups).flat();
  const runner = new ClientRunner(all.length);
  const command = await runner.listen();
  const { checks, problems } = await suite.run('client', command, revision, join(dir, `client-${revision}`));
  runner.close();
  for (const [group, scenarios] of Object.entries(groups)) {
    problems.push(...report(['client', revision, group], scenarios, checks, CLIENT_EXCEPTIONS[revision]));
  }
  for (const [name, error] of runner.errors) if (!MUST_REFUSE.includes(name)) problems.push(`${name}: ${error}`);
  for (const name of all)
    if (MUST_REFUSE.includes(name) && !runner.errors.has(name)) problems.push(`${name}: no error`);
  return problems.map((problem) => `client: ${revision} ${problem}`);
}

async function runTarget(suite: Suite, target: Target, dir: string): Promise<string[]> {
  const deployment = new Deployment(dir);
  const problems: string[] = [];
  try {
    const url = await deployment.start(target);
    for (const revision of REVISIONS) problems.push(...(await runRevision(suite, target, url, revision, dir)));
    // The gateway relays no skills.
    if (target !== 'gateway') problems.push(...(await runSkills(suite, target, url, dir)));
  } catch (error) {
    problems.push(String(error));
  }
  problems.push(...(await deployment.stop()));
  return problems.map((problem) => `${target}: ${problem}`);
}

async function main(names: string[]): Promise<void> {
  const known = [...TARGETS, 'client'];
  const wanted = names.length > 0 ? names : known;
  const unknown = wanted.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`"${unknown}" is not a target. Use any of: ${known.join(', ')}.`);
  // Exiting, unlike dying of a signal, runs the handlers that end the child processes.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]));
  }
  const dir = mkdtempSync(join(tmpdir(), 'mcp-conformance-'));
  process.on('exit', () => rmSync(dir, { recursive: true, force: true }));

  console.log(`${SUITE}\n`);
  const suite = await Suite.install();
  printRow('target', 'revision', 'group', 'scenarios', 'excepted', 'checks', 'problems');
  const problems: string[] = [];
  // One at a time: some scenarios wait only half a second for a reply.
  for (const target of TARGETS) {
    if (wanted.includes(target)) problems.push(...(await runTarget(suite, target, dir)));
  }
  if (wanted.includes('client')) {
    for (const revision of REVISIONS) problems.push(...(await runClient(suite, revision, dir)));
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
