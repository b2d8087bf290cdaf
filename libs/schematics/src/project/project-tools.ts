import type { SchematicContext, Tree } from '@angular-devkit/schematics';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type * as Prettier from 'prettier';
import type TypeScript from 'typescript';

// Both tools are borrowed from the project, so that no server has to install them along with this package.
const fromProject = (): NodeJS.Require => createRequire(join(process.cwd(), 'package.json'));

/** The project's TypeScript parser, or else the one that comes with the Nest CLI. */
export function loadTypeScript(): typeof TypeScript {
  for (const load of [fromProject(), createRequire(process.argv[1] ?? __filename)]) {
    try {
      const ts = load('typescript') as typeof TypeScript;
      if (typeof ts.createSourceFile === 'function') return ts;
    } catch {
      // Not installed in this place.
    }
  }
  throw new Error("TypeScript's parser was not found. Install the project's dev dependencies and try again.");
}

/** Formats files with the project's Prettier and its settings. A failure leaves the files as they are. */
export async function formatFiles(tree: Tree, context: SchematicContext, paths: string[]): Promise<void> {
  try {
    const prettier = fromProject()('prettier') as typeof Prettier;
    for (const path of paths) {
      const filepath = join(process.cwd(), path);
      const settings = await prettier.resolveConfig(filepath, { editorconfig: true });
      tree.overwrite(path, await prettier.format(tree.readText(path), { ...settings, filepath }));
    }
  } catch (error) {
    context.logger.warn(`Prettier did not format the files: ${(error as Error).message.split('\n')[0]}`);
  }
}
