import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Child } from './child';
import type { Check } from './verdict';

const PACKAGE = '@modelcontextprotocol/conformance';
const RUN_MS = 180_000;

/** The release of the suite that is run. */
export const SUITE = `${PACKAGE}@0.2.0-alpha.12`;

/** The suite needs Node 22 or later. The fixture runs on the Node that runs this. */
const NODE = 'node@24.21.0';

interface RequirementsFile {
  server: string[];
  not_scored: { scenario: string; leg: string }[];
}

/** The official conformance suite, in npx's cache. */
export class Suite {
  private readonly load: NodeJS.Require;

  private constructor(private readonly node: string) {
    this.load = createRequire(node);
  }

  /** Fetches the suite and its Node, unless they are cached. */
  static async install(): Promise<Suite> {
    const packages = ['--yes', '--prefer-offline', '--package', NODE, '--package', SUITE];
    const npx = new Child('npx', ['npx', ...packages, '--', 'node', '--print', '`node: ${process.execPath}`']);
    const [, node] = await npx.prints(/^node: (.+)\n/m, 600_000);
    await npx.ended;
    return new Suite(node);
  }

  /** The server scenarios that a revision's requirement set names, by group. */
  scenarios(revision: string): Record<string, string[]> {
    const yaml = this.load('yaml') as { parse(text: string): RequirementsFile };
    const file = yaml.parse(readFileSync(this.load.resolve(`${PACKAGE}/requirements/${revision}.yaml`), 'utf8'));
    const unscored = file.not_scored.filter(({ leg }) => leg === 'server').map(({ scenario }) => scenario);
    const tasks = unscored.filter((name) => name.startsWith('tasks-'));
    return {
      required: file.server,
      unscored: unscored.filter((name) => !tasks.includes(name)),
      ...(tasks.length > 0 && { tasks }),
    };
  }

  /** Runs a requirement set, and gives the checks of each scenario that left any in `dir`, a new folder. */
  async run(url: string, revision: string, dir: string): Promise<{ checks: Map<string, Check[]>; problems: string[] }> {
    mkdirSync(dir);
    const command = [this.node, this.load.resolve(`${PACKAGE}/dist/index.js`), 'server'];
    const suite = new Child('The suite', [...command, '--url', url, '--requirements', revision, '--output-dir', dir]);
    await suite.endsWithin(RUN_MS);
    const code = await suite.ended;

    const checks = new Map<string, Check[]>();
    for (const folder of readdirSync(dir)) {
      const file = join(dir, folder, 'checks.json');
      const scenario = folder.replace(/^server-|-\d{4}-\d\d-\d\dT.*$/g, '');
      if (existsSync(file)) checks.set(scenario, JSON.parse(readFileSync(file, 'utf8')) as Check[]);
    }
    const lastLines = suite.output.trim().split('\n').slice(-10).join('\n');
    return { checks, problems: code === 0 ? [] : [`The suite ended with ${code ?? 'a signal'}:\n${lastLines}`] };
  }
}
