import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Child } from './child';
import { CACHE, newerNode } from './newer-node';
import type { Check } from './verdict';

const PACKAGE = '@modelcontextprotocol/conformance';
const RUN_MS = 180_000;

/** The release of the suite that is run. */
export const SUITE = `${PACKAGE}@0.2.0-alpha.12`;

const FOLDER = join(CACHE, 'conformance');

/** Which side of the protocol is under test. */
export type Side = 'server' | 'client';

interface RequirementsFile {
  server: string[];
  client: string[];
  not_scored: { scenario: string; leg: string }[];
}

/** The official conformance suite. It has a Node of its own, while the fixture runs on the Node that runs this. */
export class Suite {
  private readonly load = createRequire(join(FOLDER, 'package.json'));

  private constructor(private readonly node: string) {}

  /** Fetches the suite and its Node, unless they are cached. */
  static async install(): Promise<Suite> {
    const npm = new Child('npm', ['npm', 'install', '--prefix', FOLDER, '--prefer-offline', '--no-audit', SUITE]);
    if ((await npm.ended) !== 0) throw new Error(`${SUITE} could not be installed:\n${npm.output}`);
    return new Suite(await newerNode());
  }

  /** The scenarios that a revision's requirement set names, by group. */
  scenarios(side: Side, revision: string): Record<string, string[]> {
    const yaml = this.load('yaml') as { parse(text: string): RequirementsFile };
    const file = yaml.parse(readFileSync(this.load.resolve(`${PACKAGE}/requirements/${revision}.yaml`), 'utf8'));
    const unscored = file.not_scored.filter(({ leg }) => leg === side).map(({ scenario }) => scenario);
    const tasks = unscored.filter((name) => name.startsWith('tasks-'));
    return {
      required: file[side],
      unscored: unscored.filter((name) => !tasks.includes(name)),
      ...(tasks.length > 0 && { tasks }),
    };
  }

  /**
   * Runs a requirement set, or one `scenario`, on a server's URL or a client's command, and gives the checks of each scenario that left any
   * in `dir`, a new folder.
   */
  async run(
    side: Side,
    subject: string,
    revision: string,
    dir: string,
    scenario?: string,
  ): Promise<{ checks: Map<string, Check[]>; problems: string[] }> {
    mkdirSync(dir);
    const command = [this.node, this.load.resolve(`${PACKAGE}/dist/index.js`), side];
    command.push(...(side === 'server' ? ['--url', subject] : ['--command', subject, '--timeout', `${RUN_MS}`]));
    const selection = scenario
      ? ['--scenario', scenario, '--spec-version', revision, '--force']
      : ['--requirements', revision];
    const suite = new Child('The suite', [...command, ...selection, '--output-dir', dir]);
    await suite.endsWithin(RUN_MS);
    const code = await suite.ended;

    const checks = new Map<string, Check[]>();
    for (const file of readdirSync(dir, { recursive: true, encoding: 'utf8' })) {
      if (!file.endsWith('checks.json')) continue;
      const scenario = file.replace(/^server-|-\d{4}-\d\d-\d\dT.*$/g, '');
      checks.set(scenario, JSON.parse(readFileSync(join(dir, file), 'utf8')) as Check[]);
    }
    // It exits with 1 for any failed check, and `judge` weighs those one by one.
    const ranToEnd =
      code === 0 || (code === 1 && [...checks.values()].flat().some(({ status }) => status === 'FAILURE'));
    const lastLines = suite.output.trim().split('\n').slice(-10).join('\n');
    return { checks, problems: ranToEnd ? [] : [`The suite ended with ${code ?? 'a signal'}:\n${lastLines}`] };
  }
}
