import type { SchematicContext, Tree } from '@angular-devkit/schematics';
import { createRequire } from 'node:module';
import type { Manifest, Project } from '../project/project';
import { overwriteJson } from '../source/edits';

/** Lists in `package.json` the required peers and the `wanted` optional ones that it lacks, and returns their names. */
export function addMissingPeers(tree: Tree, project: Project, wanted: string[]): string[] {
  const own = createRequire(__filename)('nestjs-mcp-module/package.json') as Manifest;
  const missing = Object.entries(own.peerDependencies ?? {}).filter(
    ([name]) => (!own.peerDependenciesMeta?.[name]?.optional || wanted.includes(name)) && !project.uses(name),
  );
  if (missing.length === 0) return [];

  const manifest = tree.readJson('/package.json') as Manifest;
  const added = missing.map(([name, range]) => [name, rangeToList(tree, name, range)] as const);
  manifest.dependencies = Object.fromEntries(
    [...Object.entries(manifest.dependencies ?? {}), ...added].sort(([a], [b]) => a.localeCompare(b, 'en')),
  );

  overwriteJson(tree, '/package.json', manifest);
  return missing.map(([name]) => name);
}

/**
 * Of a peer's alternatives, the one that is installed, or else the newest. npm has chosen a version that suits the
 * app's other packages too, and would refuse a newer one: `@nestjs/mapped-types` 2.0 takes no class-validator 0.15.
 */
function rangeToList(tree: Tree, name: string, range: string): string {
  const alternatives = range.split('||').map((one) => one.trim());
  const path = `/node_modules/${name}/package.json`;
  const { version = '' } = (tree.exists(path) ? tree.readJson(path) : {}) as Manifest;
  const seriesOf = (text: string): string | undefined => /0\.\d+|\d+/.exec(text)?.[0];
  return alternatives.find((one) => seriesOf(one) === seriesOf(version)) ?? alternatives.at(-1)!;
}

/** Has the package manager run once the files are written. A dry run skips it. */
export function scheduleInstall(tree: Tree, context: SchematicContext): void {
  // The runner tells npm, Yarn and pnpm by their lock files, and would take Bun for npm.
  const packageManager = tree.exists('/bun.lock') || tree.exists('/bun.lockb') ? 'bun' : undefined;
  // What `NodePackageInstallTask` gives, without a run-time dependency on the devkit.
  const options = { command: 'install', quiet: true, hideOutput: true, packageManager };
  context.addTask({ toConfiguration: () => ({ name: 'node-package', options }) });
}
