import type { DirEntry, Tree } from '@angular-devkit/schematics';
import { posix } from 'node:path';
import type TypeScript from 'typescript';
import type { Project } from '../project/project';
import { findAll, importsOf, parse, ts } from './source-file';

/** Where a Nest module is declared. */
export interface ModuleLocation {
  path: string;
  className: string;
}

/** The `@Module(…)` calls of a file, by the name of their class. */
export function modulesIn(file: TypeScript.SourceFile): Map<string, TypeScript.CallExpression> {
  const local = importsOf(file).find(({ name, from }) => name === 'Module' && from === '@nestjs/common')?.local;
  const modules = new Map<string, TypeScript.CallExpression>();
  for (const node of file.statements.filter(ts.isClassDeclaration)) {
    const call = (ts.getDecorators(node) ?? [])
      .map(({ expression }) => expression)
      .filter(ts.isCallExpression)
      .find(({ expression }) => expression.getText().split('.').pop() === (local ?? 'Module'));
    if (call) modules.set(node.name?.text ?? 'default', call);
  }
  return modules;
}

/** The module that the entry file hands to `NestFactory`, or else the one in `app.module.ts`. */
export function findRootModule(tree: Tree, project: Project): ModuleLocation | undefined {
  const entry = parse(tree, project.entryFile);
  const call = findAll(entry, ts.isCallExpression).find(({ expression }) =>
    /^NestFactory\s*\.create/.test(expression.getText()),
  );
  // The first word serves for `AppModule` and for `AppModule.register(…)`.
  const local = call?.arguments[0]?.getFirstToken()?.getText() ?? call?.arguments[0]?.getText();
  if (local && modulesIn(entry).has(local)) return { path: project.entryFile, className: local };

  const imported = importsOf(entry).find((each) => each.local === local);
  const path = imported && posix.join(posix.dirname(project.entryFile), imported.from.replace(/(\.[jt]s)?$/, '.ts'));
  return (
    (path ? moduleOf(tree, path, imported.name) : undefined) ??
    moduleOf(tree, posix.join(project.sourceRoot, 'app.module.ts'), 'AppModule')
  );
}

/** The closest module in `folder` or above it. Of several in a folder, the root module or the folder's namesake wins. */
export function findNearestModule(tree: Tree, project: Project, folder: string): ModuleLocation | undefined {
  const root = findRootModule(tree, project);
  for (let dir: DirEntry | null = tree.getDir(folder); dir; dir = dir.parent) {
    if (root && posix.dirname(root.path) === dir.path) return root;
    const files = dir.subfiles.filter((file) => file.endsWith('.module.ts')).sort();
    for (const file of [`${posix.basename(dir.path)}.module.ts`, ...files]) {
      const found = moduleOf(tree, posix.join(dir.path, file));
      if (found) return found;
    }
    if (dir.path === project.sourceRoot) break;
  }
  return root;
}

/** The file under `folder`, tests aside, that calls `forRoot` or `forRootAsync` on a module of a package. */
export function findForRoot(tree: Tree, folder: string, module: { name: string; from: string }): string | undefined {
  const dir = tree.getDir(folder);
  for (const name of dir.subfiles.filter((file) => /(?<![.-](spec|test))\.ts$/.test(file))) {
    const path = posix.join(folder, name);
    if (!tree.read(path)?.includes(module.from)) continue;
    const file = parse(tree, path);
    const local = importsOf(file).find((each) => each.name === module.name && each.from === module.from)?.local;
    const configures = ({ expression, name }: TypeScript.PropertyAccessExpression): boolean =>
      expression.getText() === local && name.text.startsWith('forRoot');
    if (findAll(file, ts.isPropertyAccessExpression).some(configures)) return path;
  }
  for (const name of dir.subdirs.filter((each) => each !== 'node_modules' && !each.startsWith('.'))) {
    const found = findForRoot(tree, posix.join(folder, name), module);
    if (found) return found;
  }
  return undefined;
}

/** Without the class asked for, the file's last module: helpers are declared before the module that imports them. */
function moduleOf(tree: Tree, path: string, preferred?: string): ModuleLocation | undefined {
  const names = [...modulesIn(parse(tree, path)).keys()];
  const className = names.find((name) => name === preferred) ?? names.at(-1);
  return className === undefined ? undefined : { path, className };
}
