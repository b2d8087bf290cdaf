import type { Tree } from '@angular-devkit/schematics';
import type TypeScript from 'typescript';
import { loadTypeScript } from '../project/project-tools';

/** The TypeScript API, as the project has it. */
export const ts: typeof TypeScript = loadTypeScript();

/** One name that a file imports. */
export interface Import {
  /** The name under which it is exported, or `default`. */
  name: string;
  /** The name that it has in the importing file. */
  local: string;
  from: string;
  typeOnly: boolean;
}

/** Parses a file of the tree. Offsets count a byte order mark, so that an edit keeps it. */
export function parse(tree: Tree, path: string): TypeScript.SourceFile {
  return ts.createSourceFile(path, tree.read(path)?.toString() ?? '', ts.ScriptTarget.Latest, true);
}

/** The nodes of one kind under `root`, in source order. */
export function findAll<T extends TypeScript.Node>(
  root: TypeScript.Node,
  is: (node: TypeScript.Node) => node is T,
): T[] {
  const found: T[] = [];
  const visit = (node: TypeScript.Node): void => {
    if (is(node)) found.push(node);
    node.forEachChild(visit);
  };
  visit(root);
  return found;
}

/** The named and default imports of a file. */
export function importsOf(file: TypeScript.SourceFile): Import[] {
  return file.statements.filter(ts.isImportDeclaration).flatMap(({ importClause: clause, moduleSpecifier }) => {
    if (!clause) return [];
    const from = (moduleSpecifier as TypeScript.StringLiteral).text;
    const named = clause.namedBindings && ts.isNamedImports(clause.namedBindings) ? clause.namedBindings.elements : [];
    const imports = named.map((each) => ({
      name: (each.propertyName ?? each.name).text,
      local: each.name.text,
      from,
      typeOnly: ts.isTypeOnlyImportDeclaration(each),
    }));
    if (clause.name) imports.push({ name: 'default', local: clause.name.text, from, typeOnly: false });
    return imports;
  });
}

/** Whether a file already has a use for a name. */
export function mentions(file: TypeScript.SourceFile, name: string): boolean {
  return findAll(file, ts.isIdentifier).some(({ text }) => text === name);
}

/** A string literal in single quotes. */
export function quote(text: string): string {
  return `'${JSON.stringify(text).slice(1, -1).replaceAll("'", "\\'")}'`;
}
