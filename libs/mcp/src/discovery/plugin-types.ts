import { readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Logger, type Type } from '@nestjs/common';
import { sourceDigest, type SwcClass, type SwcExport, type SwcTypes } from '../schema/types/emitted';
import { checkVersion, defineTypes, hasTypes, inheritsTypes } from '../schema/types/static-types';
import type { Fields } from '../utils/objects';

/** The default export of the `metadata.ts` that the Nest CLI writes. */
type Metadata = () => Promise<object>;

interface CliProject {
  root?: string;
  compilerOptions?: { plugins?: (string | { name?: string })[] };
  projects?: Record<string, CliProject>;
}

const PLUGIN = 'nestjs-mcp-module';

/**
 * Sees to it that the classes that declare something have their types from the compiler plugin. `tsc` puts those into
 * each class, and SWC into a file of their own. Where the app asks for the plugin and it has not run, this says so.
 */
export async function loadPluginTypes(declarers: Type<object>[], given: Metadata | undefined): Promise<void> {
  if (declarers.every(hasTypes)) return;
  const metadata = given ?? (await metadataBesideMain());
  const types = metadata && ((await metadata()) as Record<string, { types?: SwcTypes } | undefined>)[PLUGIN]?.types;
  if (types) await define(types);
  if (declarers.some(inheritsTypes) || !(await namesPlugin())) return;
  // Nest's testing module shows errors, and no warnings.
  new Logger('Mcp').error(
    `nest-cli.json names the plugin ${PLUGIN}, but ${declarers[0].name} was compiled without it, so the schemas ` +
      'and descriptions here differ from those of the built app. ' +
      `For ts-jest, add astTransformers: { before: ['${PLUGIN}/plugin'] } to its options. ` +
      `For Vitest, add mcpVitePlugin() of ${PLUGIN}/plugin to its plugins. ` +
      'For SWC, set compilerOptions.typeCheck in nest-cli.json; in a bundle or under @swc/jest, also give forRoot ' +
      'the default export of the metadata.ts that the build writes, as pluginMetadata. ' +
      'Otherwise delete the output folder and build with the Nest CLI.',
  );
}

async function define({ version, files, classes, sources }: SwcTypes): Promise<void> {
  checkVersion(version, 'metadata.ts');
  await checkSources(sources);
  const modules: Fields[] = [];
  for (const load of files) modules.push(await load());
  const exported = ([file, name]: SwcExport): unknown => modules[file][name];
  for (const one of classes.map((text) => JSON.parse(text) as SwcClass)) {
    const type = one.export ? (exported(one.export) as Type<object> | undefined) : one.name;
    if (!type) throw new Error(`McpModule: metadata.ts is out of date, as ${one.name} is gone. Build with typeCheck.`);
    defineTypes(type, { members: one.members, classes: one.classes.map((other) => () => exported(other)) });
  }
}

/** Only a build with `typeCheck` writes `metadata.ts` anew. A deployed app has no sources, and nothing to compare. */
async function checkSources(sources: string[]): Promise<void> {
  for (const [path, digest] of sources.map((text) => JSON.parse(text) as [string, string])) {
    const text = await textOf(path);
    if (text === '' || sourceDigest(text) === digest) continue;
    new Logger('Mcp').error(
      `${path} has changed since the build wrote metadata.ts, so schemas and descriptions may be out of date. ` +
        'Run nest build, with compilerOptions.typeCheck in nest-cli.json.',
    );
    return;
  }
}

/** Nest's SWC builder compiles `metadata.ts` into the folder of `main.js`. */
async function metadataBesideMain(): Promise<Metadata | undefined> {
  for (const main of new Set(mainFiles())) {
    const path = join(dirname(main), 'metadata.js');
    // A file of this name that the plugin did not write must not be run.
    if (!/["']nestjs-mcp-module["']: ?\{\s*["']?types\b/.test(await textOf(path))) continue;
    const { default: found } = (await import(/* webpackIgnore: true */ pathToFileURL(path).href)) as {
      default: Metadata | { default: Metadata };
    };
    return typeof found === 'function' ? found : found.default;
  }
  return undefined;
}

async function namesPlugin(): Promise<boolean> {
  const config = parsed((await textOf('nest-cli.json')) || (await textOf('.nest-cli.json')));
  const projects = Object.values(config.projects ?? {});
  const isRunning = ({ root }: CliProject): boolean =>
    mainFiles().some((main) => main.replaceAll('\\', '/').includes(`/${root}/`));
  const running = projects.filter(isRunning);
  return (running.length > 0 ? running : [config, ...projects])
    .flatMap(({ compilerOptions }) => compilerOptions?.plugins ?? config.compilerOptions?.plugins ?? [])
    .some((plugin) => [PLUGIN, `${PLUGIN}/plugin`].includes(typeof plugin === 'string' ? plugin : (plugin.name ?? '')));
}

/** An ES module has no `require.main`, and under a process manager that is the manager's own file. */
function mainFiles(): string[] {
  return [require.main?.filename, process.argv.at(1)].flatMap((file) => file ?? []);
}

function textOf(path: string): Promise<string> {
  return readFile(path, 'utf8').catch(() => '');
}

function parsed(text: string): CliProject {
  try {
    return (JSON.parse(text) as CliProject | null) ?? {};
  } catch {
    return {};
  }
}
