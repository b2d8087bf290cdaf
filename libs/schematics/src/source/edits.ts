import type { Tree } from '@angular-devkit/schematics';
import type TypeScript from 'typescript';
import { quote, ts } from './source-file';

/** Prettier's default, which `nest new` keeps. */
const LINE_WIDTH = 80;

/** New text for a range of a file. */
export interface Edit {
  start: number;
  end: number;
  text: string;
}

/** Writes a file with the edits made, in the line ends that it has. */
export function applyEdits(tree: Tree, file: TypeScript.SourceFile, edits: Edit[]): void {
  const newline = file.text.includes('\r\n') ? '\r\n' : '\n';
  const edited = edits
    .sort((a, b) => b.start - a.start)
    .reduce(
      (all, { start, end, text }) => all.slice(0, start) + text.replace(/\r?\n/g, newline) + all.slice(end),
      file.text,
    );
  tree.overwrite(file.fileName, edited);
}

/** Writes a JSON file anew, with the indentation and the line ends that it has. */
export function overwriteJson(tree: Tree, path: string, value: unknown): void {
  const before = tree.readText(path);
  const after = `${JSON.stringify(value, null, /^[ \t]+/m.exec(before)?.[0] ?? 2)}\n`;
  tree.overwrite(path, before.includes('\r\n') ? after.replaceAll('\n', '\r\n') : after);
}

/** Puts other text in the place of a node. */
export function replace(node: TypeScript.Node, text: string): Edit {
  return { start: node.getStart(), end: node.end, text };
}

/** Adds a last member to an array or object literal, in the layout that it has. */
export function append(literal: TypeScript.Node, members: TypeScript.NodeArray<TypeScript.Node>, item: string): Edit {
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
export function addImport(file: TypeScript.SourceFile, binding: string, from: string): Edit {
  const last = file.statements.findLast(ts.isImportDeclaration);
  const specifier = last?.moduleSpecifier.getText().startsWith('"') ? JSON.stringify(from) : quote(from);
  const line = `import ${binding} from ${specifier}${last?.getText().endsWith(';') === false ? '' : ';'}`;
  const start = last ? (ts.getTrailingCommentRanges(file.text, last.end)?.at(-1)?.end ?? last.end) : file.getStart();
  return { start, end: start, text: last ? `\n${line}` : `${line}\n` };
}

function lineAt(text: string, offset: number): string {
  return text.slice(text.lastIndexOf('\n', offset) + 1).split(/\r?\n/, 1)[0];
}

function indentAt(text: string, offset: number): string {
  return /^[ \t]*/.exec(lineAt(text, offset))![0];
}
