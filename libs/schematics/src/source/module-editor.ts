import type { Tree } from '@angular-devkit/schematics';
import type TypeScript from 'typescript';
import { type ModuleLocation, modulesIn } from './module-finder';
import { importsOf, mentions, parse, quote, ts } from './source-file';

/** Prettier's default, which `nest new` keeps. */
const LINE_WIDTH = 80;

/** An imported class to be listed in a module's metadata. */
export interface Registration {
  list: 'imports' | 'providers';
  name: string;
  from: string;
  /** The name to import it under when the file has another use for `name`. */
  alias?: string;
  /** What follows the class in the list, such as `.forRoot(…)`. */
  call?: string;
}

interface Edit {
  start: number;
  end: number;
  text: string;
}

/**
 * Imports a class into a module's file and lists it in the metadata, leaving the rest of the text as it is.
 * Where that cannot be done safely, nothing changes and the reason is returned.
 */
export function register(tree: Tree, module: ModuleLocation, registration: Registration): string | undefined {
  const { list, name, from, alias, call = '' } = registration;
  const file = parse(tree, module.path);
  const imported = importsOf(file).find((each) => each.name === name && each.from === from && !each.typeOnly);
  const local = imported?.local ?? [name, alias].find((each) => each && !mentions(file, each));
  if (!local) return `the name ${name} is taken in that file`;

  const metadata = modulesIn(file).get(module.className)?.arguments[0];
  if (!metadata || !ts.isObjectLiteralExpression(metadata)) return 'its metadata is not an object literal';

  const property = metadata.properties.findLast(
    (each) => ts.isSpreadAssignment(each) || each.name.getText().replace(/['"]/g, '') === list,
  );
  const item = local + call;
  let edit: Edit;
  if (!property) {
    edit = append(metadata, metadata.properties, `${list}: [${item}]`);
  } else if (ts.isShorthandPropertyAssignment(property)) {
    edit = replace(property, `${list}: [...${list}, ${item}]`);
  } else if (!ts.isPropertyAssignment(property)) {
    return `its ${list} may come from ${property.getText()}`;
  } else if (ts.isArrayLiteralExpression(property.initializer)) {
    const { elements } = property.initializer;
    if (elements.some((each) => each.getText() === item)) return undefined;
    edit = append(property.initializer, elements, item);
  } else {
    edit = replace(property.initializer, `[...${property.initializer.getText()}, ${item}]`);
  }

  const edits = imported ? [edit] : [edit, addImport(file, local === name ? name : `${name} as ${local}`, from)];
  const newline = file.text.includes('\r\n') ? '\r\n' : '\n';
  const edited = edits
    .sort((a, b) => b.start - a.start)
    .reduce(
      (all, { start, end, text }) => all.slice(0, start) + text.replace(/\r?\n/g, newline) + all.slice(end),
      file.text,
    );
  tree.overwrite(module.path, edited);
  return undefined;
}

function replace(node: TypeScript.Node, text: string): Edit {
  return { start: node.getStart(), end: node.end, text };
}

/** Adds a last member to an array or object literal, in the layout that it has. */
function append(literal: TypeScript.Node, members: TypeScript.NodeArray<TypeScript.Node>, item: string): Edit {
  const { text } = literal.getSourceFile();
  const source = literal.getText();
  const [open, close] = [source[0], source.at(-1)];
  const indent = indentAt(text, literal.getStart());
  const inner = indent + (indent.includes('\t') ? '\t' : '  ');
  const last = members.at(-1);

  if (source.includes('\n')) {
    // The new line goes below any comments that follow the last member.
    const start = last?.end ?? literal.getStart() + 1;
    const rest = text.slice(start, literal.end - 1).trimEnd();
    const comma = last && !members.hasTrailingComma ? ',' : '';
    const level =
      last && indentAt(text, last.getStart()).length > indent.length ? indentAt(text, last.getStart()) : inner;
    return { start, end: literal.end, text: `${comma}${rest}\n${level}${item},\n${indent}${close}` };
  }

  const items = [...members.map((member) => member.getText()), item];
  const fits = open === '[' && lineAt(text, literal.getStart()).length + item.length + (last ? 2 : 0) <= LINE_WIDTH;
  if (fits || source.includes('/*')) {
    const start = last?.end ?? literal.getStart() + 1;
    return { start, end: start, text: last ? `, ${item}` : item };
  }
  return replace(literal, `${open}\n${items.map((each) => `${inner}${each},\n`).join('')}${indent}${close}`);
}

/** Adds a line below the last import, with that import's quotes and semicolon. */
function addImport(file: TypeScript.SourceFile, binding: string, from: string): Edit {
  const last = file.statements.findLast(ts.isImportDeclaration);
  const specifier = last?.moduleSpecifier.getText().startsWith('"') ? JSON.stringify(from) : quote(from);
  const line = `import { ${binding} } from ${specifier}${last?.getText().endsWith(';') === false ? '' : ';'}`;
  const start = last ? (ts.getTrailingCommentRanges(file.text, last.end)?.at(-1)?.end ?? last.end) : file.getStart();
  return { start, end: start, text: last ? `\n${line}` : `${line}\n` };
}

function lineAt(text: string, offset: number): string {
  return text.slice(text.lastIndexOf('\n', offset) + 1).split(/\r?\n/, 1)[0];
}

function indentAt(text: string, offset: number): string {
  return /^[ \t]*/.exec(lineAt(text, offset))![0];
}
