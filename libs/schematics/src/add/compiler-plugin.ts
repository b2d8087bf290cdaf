import type { SchematicContext, Tree } from '@angular-devkit/schematics';
import { posix } from 'node:path';
import { cliConfigOf, importPath, inProject, type Project } from '../project/project';
import { addImport, applyEdits, overwriteJson } from '../source/edits';
import { parse } from '../source/source-file';
import { addPluginToTests } from './test-runners';

const PLUGIN = 'nestjs-mcp-module';

interface CliProject {
  sourceRoot?: string;
  compilerOptions?: {
    plugins?: (string | { name?: string })[];
    builder?: string | { type?: string };
    typeCheck?: boolean;
  };
  projects?: Record<string, CliProject>;
}

/**
 * Names the compiler plugin in `nest-cli.json` and in the settings of the test runners. `needsMetadata` says that the
 * app has to import what the plugin writes, because it is bundled by a builder that runs no transformer.
 */
export function addPlugin(tree: Tree, context: SchematicContext, project: Project): { needsMetadata: boolean } {
  const path = cliConfigOf(tree) ?? createCliConfig(tree);
  // Tests with the plugin would differ from an app that is built without it.
  if (!path) {
    context.logger.info('The compiler plugin is off, because no script runs nest build or nest start.');
    return { needsMetadata: false };
  }
  const config = tree.readJson(path) as CliProject;
  const before = JSON.stringify(config);
  const isApp = ({ sourceRoot = 'src' }: CliProject): boolean => inProject(sourceRoot) === project.sourceRoot;
  const named = Object.values(config.projects ?? {}).find(isApp);
  // `nest build` without a name reads the root's options alone, and with one prefers the project's own.
  const targets = named && !isApp(config) ? [named] : named?.compilerOptions?.plugins ? [config, named] : [config];

  const builder = named?.compilerOptions?.builder ?? config.compilerOptions?.builder;
  const builderName = typeof builder === 'object' ? builder.type : builder;
  for (const target of targets) {
    const options = (target.compilerOptions ??= {});
    const plugins = options.plugins ?? config.compilerOptions?.plugins ?? [];
    if (plugins.some((one) => (typeof one === 'string' ? one : one.name)?.startsWith(PLUGIN))) continue;
    options.plugins = [...plugins, PLUGIN];
    // These builders see no types. The CLI runs plugins for them only in its type check.
    if (builderName === 'swc' || builderName === 'rspack') options.typeCheck = true;
  }
  const isNew = JSON.stringify(config) !== before;
  if (isNew) overwriteJson(tree, path, config);

  addPluginToTests(tree, context);
  const needsMetadata = isNew && builderName === 'rspack';
  if (needsMetadata && !tree.exists(metadataOf(project))) {
    tree.create(
      metadataOf(project),
      '/* eslint-disable */\n// Each build writes this file anew.\nexport default async () => ({});\n',
    );
  }
  return { needsMetadata };
}

/** The CLI needs no file to build an app, but it needs one to run a plugin. */
function createCliConfig(tree: Tree): string | undefined {
  const { scripts = {} } = tree.readJson('/package.json') as { scripts?: Record<string, string> };
  if (!Object.values(scripts).some((script) => /\bnest (build|start)\b/.test(script))) return undefined;
  tree.create('/nest-cli.json', '{}\n');
  return '/nest-cli.json';
}

/** Imports what the plugin writes into a file, as `pluginMetadata`. */
export function importMetadata(tree: Tree, project: Project, path: string): void {
  const file = parse(tree, path);
  applyEdits(tree, file, [addImport(file, 'pluginMetadata', importPath(project, path, metadataOf(project)))]);
}

function metadataOf({ sourceRoot }: Project): string {
  return posix.join(sourceRoot, 'metadata.ts');
}
