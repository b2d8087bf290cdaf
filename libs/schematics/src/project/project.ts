import type { Tree } from '@angular-devkit/schematics';
import { posix } from 'node:path';

/** The parts of a `package.json` that the schematics read. */
export interface Manifest {
  name?: string;
  version?: string;
  type?: string;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
  peerDependenciesMeta?: Record<string, { optional?: boolean }>;
}

interface CliSettings {
  sourceRoot?: string;
  entryFile?: string;
  generateOptions?: { spec?: boolean | Record<string, boolean>; flat?: boolean; specFileSuffix?: string };
}

interface CliConfig extends CliSettings {
  language?: string;
  projects?: Record<string, CliSettings>;
}

/** What generated code has to follow in the user's project. Paths start at the root of the tree. */
export interface Project {
  name: string;
  version: string;
  sourceRoot: string;
  entryFile: string;
  generateOptions: NonNullable<CliSettings['generateOptions']>;
  /** What ends a relative import: ES modules need the extension. */
  extension: '.js' | '';
  /** Whether `package.json` lists a package. */
  uses(name: string): boolean;
}

/** Describes the project whose sources hold `folder`; in a monorepo, that is one of several. */
export function readProject(tree: Tree, folder?: string): Project {
  if (!tree.exists('/package.json')) {
    throw new Error('There is no package.json here. Run the command in the root of a Nest project.');
  }
  const manifest = tree.readJson('/package.json') as Manifest;
  const configFile = cliConfigOf(tree);
  const config = (configFile ? tree.readJson(configFile) : {}) as CliConfig;
  if (config.language === 'js') {
    throw new Error('This is a JavaScript project, and schemas are derived from the types that TypeScript emits.');
  }

  // With `generateOptions.baseDir`, the CLI names a folder below the source root.
  const given = inProject(folder ?? config.sourceRoot ?? 'src');
  const candidates = [...Object.entries(config.projects ?? {}), [undefined, config] as const]
    .map(([name, settings]) => ({ name, settings, root: inProject(settings.sourceRoot ?? 'src') }))
    .filter(({ root }) => `${given}/`.startsWith(posix.join(root, '/')))
    .sort((a, b) => b.root.length - a.root.length);
  const { name, settings, root } = candidates.at(0) ?? { root: given };
  const packages = { ...manifest.dependencies, ...manifest.devDependencies };
  return {
    name: name ?? (manifest.name?.replace(/^@.*\//, '') || 'app'),
    version: manifest.version || '0.0.1',
    sourceRoot: root,
    entryFile: posix.join(root, `${settings?.entryFile ?? config.entryFile ?? 'main'}.ts`),
    generateOptions: { ...config.generateOptions, ...settings?.generateOptions },
    extension: manifest.type === 'module' ? '.js' : '',
    uses: (each) => Object.hasOwn(packages, each),
  };
}

/** The file that the Nest CLI reads. The second and the last are names that CLI 10 still looks for. */
export function cliConfigOf(tree: Tree): string | undefined {
  return ['/nest-cli.json', '/.nestcli.json', '/.nest-cli.json', '/nest.json'].find((file) => tree.exists(file));
}

/** Joins parts of a path, in either platform's spelling, into a path of the tree. */
export function inProject(...parts: string[]): string {
  const path = posix.join('.', ...parts.map((part) => part.replaceAll('\\', '/')));
  if (path.split('/')[0] === '..') throw new Error(`${path} is outside the project.`);
  return posix.resolve('/', path);
}

/** The specifier by which the file `from` imports the file `to`. */
export function importPath(project: Project, from: string, to: string): string {
  const path = posix.relative(posix.dirname(from), to).replace(/\.ts$/, project.extension);
  return path.startsWith('../') ? path : `./${path}`;
}
