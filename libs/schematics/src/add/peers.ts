import type { SchematicContext, Tree } from '@angular-devkit/schematics';
import { createRequire } from 'node:module';
import type { Manifest, Project } from '../project/project';
import { overwriteJson } from '../source/edits';

/** Lists in `package.json` the required peers that it lacks, and returns their names. */
export function addMissingPeers(tree: Tree, project: Project): string[] {
  const own = createRequire(__filename)('nestjs-mcp-module/package.json') as Manifest;
  const missing = Object.entries(own.peerDependencies ?? {}).filter(
    ([name]) => !own.peerDependenciesMeta?.[name]?.optional && !project.uses(name),
  );
  if (missing.length === 0) return [];

  const manifest = tree.readJson('/package.json') as Manifest;
  const newest = missing.map(([name, range]) => [name, range.split('||').at(-1)!.trim()] as const);
  manifest.dependencies = Object.fromEntries(
    [...Object.entries(manifest.dependencies ?? {}), ...newest].sort(([a], [b]) => a.localeCompare(b, 'en')),
  );

  overwriteJson(tree, '/package.json', manifest);
  return missing.map(([name]) => name);
}

/** Has the package manager run once the files are written. A dry run skips it. */
export function scheduleInstall(tree: Tree, context: SchematicContext): void {
  // The runner tells npm, Yarn and pnpm by their lock files, and would take Bun for npm.
  const packageManager = tree.exists('/bun.lock') || tree.exists('/bun.lockb') ? 'bun' : undefined;
  // What `NodePackageInstallTask` gives, without a run-time dependency on the devkit.
  const options = { command: 'install', quiet: true, hideOutput: true, packageManager };
  context.addTask({ toConfiguration: () => ({ name: 'node-package', options }) });
}
