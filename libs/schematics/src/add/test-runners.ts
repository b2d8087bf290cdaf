import type { DirEntry, SchematicContext, Tree } from '@angular-devkit/schematics';
import type TypeScript from 'typescript';
import { addImport, append, applyEdits, type Edit, overwriteJson, replace } from '../source/edits';
import { findAll, parse, ts } from '../source/source-file';

const ENTRY = 'nestjs-mcp-module/plugin';
const AST_TRANSFORMERS = `astTransformers: { before: ['${ENTRY}'] }`;
const CONFIG = /^(jest[.-][\w.-]*(json|[cm]?[jt]s)|vitest\.[\w.-]*config[\w.-]*\.[cm]?[jt]s)$/;

interface JestConfig {
  preset?: string;
  transform?: Record<string, string | [string, { astTransformers?: { before?: unknown[] } }?]>;
}

/** Makes ts-jest and Vitest run the compiler plugin, so that tests see the schemas that the built app has. */
export function addPluginToTests(tree: Tree, context: SchematicContext): void {
  for (const path of ['/package.json', ...configsIn(tree.root, 3)]) {
    const text = tree.readText(path);
    const isVitest = /\/vitest[^/]*$/.test(path);
    if (text.includes(ENTRY) || !(isVitest || /ts-jest|@swc\/jest/.test(text))) continue;
    const isDone = path.endsWith('.json')
      ? editJson(tree, path)
      : editCode(tree, path, isVitest ? vitestEdits : jestEdits);
    if (isDone) continue;
    const remedy = isVitest
      ? `add mcpVitePlugin() of ${ENTRY} to its plugins`
      : text.includes('ts-jest')
        ? `add ${AST_TRANSFORMERS} to the options of ts-jest`
        : 'give forRoot the metadata.ts that the SWC builder writes, as pluginMetadata';
    context.logger.warn(`Tests that use ${path.slice(1)} do not run the compiler plugin yet: ${remedy}.`);
  }
}

function configsIn(folder: DirEntry, depth: number): string[] {
  const inner = depth === 0 ? [] : folder.subdirs.filter((name) => !/^(\.|node_modules$|dist$)/.test(name));
  return [
    ...folder.subfiles
      .filter((name) => CONFIG.test(name) && !/set-?up/i.test(name))
      .map((name) => folder.file(name)!.path),
    ...inner.flatMap((name) => configsIn(folder.dir(name), depth - 1)),
  ];
}

/** Tells whether nothing is left to do. */
function editJson(tree: Tree, path: string): boolean {
  const json = tree.readJson(path) as JestConfig & { jest?: JestConfig };
  const config = path === '/package.json' ? json.jest : json;
  if (!config) return true;
  if (config.preset === 'ts-jest') config.transform ??= { '^.+\\.tsx?$': 'ts-jest' };
  const uses = Object.entries(config.transform ?? {}).filter(([, use]) => [use].flat()[0] === 'ts-jest');
  if (uses.length === 0) return false;
  for (const [pattern, use] of uses) {
    const options = (typeof use === 'string' ? undefined : use[1]) ?? {};
    const before = [...(options.astTransformers?.before ?? []), ENTRY];
    config.transform![pattern] = ['ts-jest', { ...options, astTransformers: { ...options.astTransformers, before } }];
  }
  overwriteJson(tree, path, json);
  return true;
}

function editCode(tree: Tree, path: string, editsOf: (file: TypeScript.SourceFile) => Edit[]): boolean {
  const file = parse(tree, path);
  const edits = editsOf(file);
  if (edits.length > 0) applyEdits(tree, file, edits);
  return edits.length > 0;
}

function jestEdits(file: TypeScript.SourceFile): Edit[] {
  const uses = findAll(file, ts.isPropertyAssignment)
    .filter(({ name }) => name.getText() === 'transform')
    .flatMap(({ initializer }) => findAll(initializer, ts.isStringLiteral))
    .filter(({ text }) => text === 'ts-jest');
  return uses.flatMap((name) => {
    if (ts.isPropertyAssignment(name.parent)) return replace(name, `[${name.getText()}, { ${AST_TRANSFORMERS} }]`);
    const options = ts.isArrayLiteralExpression(name.parent) ? name.parent.elements.at(1) : undefined;
    if (!options || !ts.isObjectLiteralExpression(options) || options.getText().includes('astTransformers')) return [];
    return append(options, options.properties, AST_TRANSFORMERS);
  });
}

function vitestEdits(file: TypeScript.SourceFile): Edit[] {
  const exported = file.statements.find(ts.isExportAssignment)?.expression;
  const config = exported && ts.isCallExpression(exported) ? exported.arguments.at(-1) : exported;
  if (!config || !ts.isObjectLiteralExpression(config) || config.properties.some(ts.isSpreadAssignment)) return [];
  const imported = addImport(file, '{ mcpVitePlugin }', ENTRY);
  const plugins = config.properties.find(({ name }) => name?.getText() === 'plugins');
  if (!plugins) return [imported, append(config, config.properties, 'plugins: [mcpVitePlugin()]')];
  const list = ts.isPropertyAssignment(plugins) ? plugins.initializer : undefined;
  return list && ts.isArrayLiteralExpression(list) ? [imported, append(list, list.elements, 'mcpVitePlugin()')] : [];
}
