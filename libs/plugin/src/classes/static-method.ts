import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import type { ClassDeclaration, ClassLikeDeclaration, Expression, ImportDeclaration } from 'typescript';
import type { MethodDeclaration, Program, SourceFile } from 'typescript';
import { TYPES_METHOD, TYPES_VERSION } from '../format';
import { ImportGraph, specifierFrom, specifiersOf } from '../program/imports';
import type { CheckedFile } from '../program/programs';
import { ts } from '../typescript';
import { classesIn, describeClass } from './describe';
import { reportProblems } from './report';

const { factory } = ts;

/** What the plugin adds to one file. */
export interface Additions {
  /** The static method for each class, with a digest that the compiled method also holds. */
  methods: { node: ClassLikeDeclaration; method: MethodDeclaration; digest: string }[];
  imports: ImportDeclaration[];
}

/** Describes the classes of a file. `isModule` says that it is compiled to an ES module, which has no `require`. */
export function additionsTo({ program, file }: CheckedFile, isModule: boolean): Additions {
  const imported = new Map<SourceFile, string>();
  const specifier = (target: SourceFile): Expression => {
    const hasExtensions = specifiersOf(file).some((one) => /^['"]\..*\.js['"]$/.test(one.getText()));
    const withExtension = isModule && (hasExtensions || file.impliedNodeFormat === ts.ModuleKind.ESNext);
    return factory.createStringLiteral(specifierFrom(posix.dirname(file.fileName), target, withExtension));
  };

  const expressionFor = (target: ClassDeclaration, user: ClassLikeDeclaration): Expression | undefined => {
    const home = target.getSourceFile();
    if (home === file) {
      const isInScope = ts.findAncestor(user, (node) => node === target.parent) !== undefined;
      return target.name && isInScope ? factory.createIdentifier(target.name.text) : undefined;
    }
    const name = exportNameOf(program, target);
    if (name === undefined || (isModule && !ImportGraph.of(program).mayImport(file, home))) return undefined;
    if (isModule && !imported.has(home)) imported.set(home, `_mcpImport${imported.size}`);
    // `require` runs only once a tool needs the class, so the order in which the app loads stays as it was.
    const module = isModule
      ? factory.createIdentifier(imported.get(home)!)
      : factory.createCallExpression(factory.createIdentifier('require'), undefined, [specifier(home)]);
    return factory.createElementAccessExpression(module, factory.createStringLiteral(name));
  };

  const methods = classesIn(file).flatMap((node) => {
    const classes = new Map<ClassDeclaration, Expression>();
    const members = describeClass(program, node, (target) => {
      const expression = classes.get(target) ?? expressionFor(target, node);
      return expression && [...classes.set(target, expression).keys()].indexOf(target);
    });
    if (!members) return [];
    reportProblems(program, node);
    const json = JSON.stringify(members);
    const homes = [...classes.keys()].map((one) => specifierFrom(file.fileName, one.getSourceFile(), false));
    const digest = createHash('sha256').update(`${TYPES_VERSION}${json}${homes.join()}`).digest('hex').slice(0, 16);
    return [{ node, digest, method: staticMethod(json, digest, [...classes.values()]) }];
  });
  const imports = [...imported].map(([home, name]) => {
    const namespace = factory.createNamespaceImport(factory.createIdentifier(name));
    return factory.createImportDeclaration(
      undefined,
      factory.createImportClause(false, undefined, namespace),
      specifier(home),
    );
  });
  return { methods, imports };
}

/** The name under which a class's file exports it. */
export function exportNameOf(program: Program, node: ClassLikeDeclaration): string | undefined {
  const checker = program.getTypeChecker();
  const file = node.getSourceFile();
  const module = program.isSourceFileFromExternalLibrary(file) ? undefined : checker.getSymbolAtLocation(file);
  return (module ? checker.getExportsOfModule(module) : []).find((symbol) => {
    if (symbol.declarations?.some(ts.isTypeOnlyImportOrExportDeclaration)) return false;
    return (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol).valueDeclaration === node;
  })?.name;
}

/** `() => value` */
export function thunk(value: Expression): Expression {
  return factory.createArrowFunction(undefined, undefined, [], undefined, undefined, value);
}

function staticMethod(members: string, digest: string, classes: Expression[]): MethodDeclaration {
  const emitted = factory.createObjectLiteralExpression([
    factory.createPropertyAssignment('version', factory.createNumericLiteral(TYPES_VERSION)),
    factory.createPropertyAssignment('digest', factory.createStringLiteral(digest)),
    factory.createPropertyAssignment('members', factory.createStringLiteral(members, true)),
    factory.createPropertyAssignment('classes', factory.createArrayLiteralExpression(classes.map(thunk))),
  ]);
  const modifiers = [factory.createModifier(ts.SyntaxKind.StaticKeyword)];
  const body = factory.createBlock([factory.createReturnStatement(emitted)]);
  return factory.createMethodDeclaration(modifiers, undefined, TYPES_METHOD, undefined, undefined, [], undefined, body);
}
