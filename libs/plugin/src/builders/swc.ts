import { relative } from 'node:path';
import type { ClassDeclaration, Expression, Program, SourceFile } from 'typescript';
import { classesIn, describeClass } from '../classes/describe';
import { reportProblems, warn } from '../classes/report';
import { exportNameOf, thunk } from '../classes/static-method';
import { PACKAGE, sourceDigest, type SwcClass, TYPES_VERSION } from '../format';
import { ImportGraph, specifierFrom, specifiersOf } from '../program/imports';
import { Programs } from '../program/programs';
import { ts } from '../typescript';

const { factory } = ts;

/** SWC runs no transformer. With `typeCheck`, the Nest CLI writes what this collects to `metadata.ts` instead. */
export class ReadonlyVisitor {
  /** The Nest CLI reads these two. */
  key = PACKAGE;
  readonly typeImports: Record<string, string> = {};
  private last: { program: Program; file: SourceFile } | undefined;

  constructor(private readonly options: { pathToSource: string }) {}

  visit(program: Program, file: SourceFile): void {
    this.last = { program, file };
  }

  collect(): Record<string, object> {
    if (!this.last) return {};
    const { program } = new Programs(this.last.program).current(this.last.file);
    const { served, importable } = filesOf(program, this.options.pathToSource);
    const { files, classes } = describeApp(program, served, importable);
    const { module = ts.ModuleKind.CommonJS } = program.getCompilerOptions();
    const imports = files.map((file) => {
      const specifier = specifierFrom(this.options.pathToSource, file, module >= ts.ModuleKind.ES2015);
      const keyword = factory.createToken(ts.SyntaxKind.ImportKeyword) as Expression;
      const load = thunk(factory.createCallExpression(keyword, undefined, [factory.createStringLiteral(specifier)]));
      // The next build checks this file before it writes it anew, and by then the imported one may be gone.
      return ts.addSyntheticLeadingComment(load, ts.SyntaxKind.SingleLineCommentTrivia, ' @ts-ignore', true);
    });
    const texts = classes.map((one) => factory.createStringLiteral(JSON.stringify(one), true));
    const sources = served.map(({ fileName, text }) => {
      const source = [relative('', fileName).replaceAll('\\', '/'), sourceDigest(text)];
      return factory.createStringLiteral(JSON.stringify(source), true);
    });
    const properties = [
      factory.createPropertyAssignment('version', factory.createNumericLiteral(TYPES_VERSION)),
      factory.createPropertyAssignment('files', factory.createArrayLiteralExpression(imports, true)),
      factory.createPropertyAssignment('classes', factory.createArrayLiteralExpression(texts, true)),
      factory.createPropertyAssignment('sources', factory.createArrayLiteralExpression(sources, true)),
    ];
    return { types: factory.createObjectLiteralExpression(properties, true) };
  }
}

function describeApp(
  program: Program,
  served: SourceFile[],
  importable: Set<SourceFile>,
): { files: SourceFile[]; classes: SwcClass[] } {
  const files: SourceFile[] = [];
  const exportOf = (node: Parameters<typeof exportNameOf>[1]): SwcClass['export'] => {
    const file = node.getSourceFile();
    const name = importable.has(file) ? exportNameOf(program, node) : undefined;
    if (name !== undefined && !files.includes(file)) files.push(file);
    return name === undefined ? undefined : [files.indexOf(file), name];
  };

  const nodes = served.flatMap(classesIn);
  const classes = nodes.flatMap((node) => {
    const referred: ClassDeclaration[] = [];
    const members = describeClass(program, node, (target) => {
      if (!exportOf(target)) return undefined;
      return referred.includes(target) ? referred.indexOf(target) : referred.push(target) - 1;
    });
    if (!members) return [];
    reportProblems(program, node);
    const name = node.name?.text ?? '';
    const exported = exportOf(node);
    // A class that is not exported can be told only by its name, which Nest's SWC builder keeps.
    const isRival = (other: typeof node): boolean => other !== node && other.name?.text === name;
    if (!exported && (!name || nodes.some((other) => isRival(other) && !exportNameOf(program, other)))) {
      const subject = name ? `two classes named ${name}` : 'a class without a name';
      warn(
        program,
        node,
        `under SWC, the types of ${subject} cannot be found. Export the class, or give it a name of its own`,
      );
      return [];
    }
    return [{ name, export: exported, members, classes: referred.map((target) => exportOf(target)!) }];
  });
  return { files, classes };
}

/**
 * The files that serve MCP and those that they import. The run time loads them, so a script or a seeder must not be
 * among them. Nor may it import a file that no other imports, such as `main.ts`, which is still running by then.
 */
function filesOf(program: Program, sourceRoot: string): { served: SourceFile[]; importable: Set<SourceFile> } {
  const graph = ImportGraph.of(program);
  const own = program
    .getSourceFiles()
    .filter((file) => !file.isDeclarationFile && !program.isSourceFileFromExternalLibrary(file))
    .filter(
      (file) => specifierFrom(sourceRoot, file, false) !== './metadata' && !/[.-](spec|test)\.\w+$/.test(file.fileName),
    );
  const importable = new Set(own.flatMap((file) => graph.importsOf(file)));
  const users = new Set(own.filter((file) => specifiersOf(file).some((one) => one.getText().slice(1, -1) === PACKAGE)));
  for (const user of users) {
    for (const file of importable) if (graph.importsOf(file).includes(user)) users.add(file);
  }
  const reached = graph.reachedFrom(users);
  return { served: own.filter((file) => reached.has(file)), importable };
}
