import { posix } from 'node:path';
import type { Expression, Program, SourceFile } from 'typescript';
import { ts } from '../typescript';

const graphs = new WeakMap<Program, ImportGraph>();

/** Which of the app's own files import which. */
export class ImportGraph {
  private readonly edges = new Map<SourceFile, SourceFile[]>();
  private readonly acyclic = new Map<SourceFile, boolean>();

  private constructor(private readonly program: Program) {}

  static of(program: Program): ImportGraph {
    if (!graphs.has(program)) graphs.set(program, new ImportGraph(program));
    return graphs.get(program)!;
  }

  /** The files that a file imports, with or without `type`. */
  importsOf(file: SourceFile): SourceFile[] {
    let imported = this.edges.get(file);
    if (!imported) {
      const checker = this.program.getTypeChecker();
      imported = specifiersOf(file)
        .flatMap((specifier) => checker.getSymbolAtLocation(specifier)?.declarations ?? [])
        .filter((module): module is SourceFile => ts.isSourceFile(module) && !module.isDeclarationFile);
      this.edges.set(file, imported);
    }
    return imported;
  }

  /** These files and all that they import, however indirectly. */
  reachedFrom(files: Iterable<SourceFile>): Set<SourceFile> {
    const reached = new Set(files);
    for (const file of reached) for (const next of this.importsOf(file)) reached.add(next);
    return reached;
  }

  /** Whether `from` may gain an import of `to` without a change to the order in which any cycle loads. */
  mayImport(from: SourceFile, to: SourceFile): boolean {
    return this.isAcyclic(to) && !this.reachedFrom([to]).has(from);
  }

  private isAcyclic(file: SourceFile): boolean {
    if (!this.acyclic.has(file)) {
      // Meeting the file again on the way down is a cycle.
      this.acyclic.set(file, false);
      const verdict = this.importsOf(file).every((next) => this.isAcyclic(next));
      this.acyclic.set(file, verdict);
    }
    return this.acyclic.get(file)!;
  }
}

/** The module names in a file's `import` and `export … from` statements. */
export function specifiersOf(file: SourceFile): Expression[] {
  return file.statements.flatMap((statement) =>
    ts.isImportDeclaration(statement) || ts.isExportDeclaration(statement) ? (statement.moduleSpecifier ?? []) : [],
  );
}

/** The specifier by which a file in `folder` loads the output of `target`. */
export function specifierFrom(folder: string, target: SourceFile, withExtension: boolean): string {
  const path = posix
    .relative(folder.replaceAll('\\', '/'), target.fileName)
    .replace(/\.([cm]?)tsx?$/, (_, kind: string) => (kind || withExtension ? `.${kind}js` : ''));
  return path.startsWith('../') ? path : `./${path}`;
}
