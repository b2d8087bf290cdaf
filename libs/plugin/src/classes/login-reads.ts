import type { MethodDeclaration, Node, Program, TypeChecker } from 'typescript';
import type { EmittedRead } from '../format';
import { specifiersOf } from '../program/imports';
import { decoratorCallsOf, symbolAt, ts } from '../typescript';

/** What Passport's local strategy reads of the body, if it guards a route. */
export function loginReadsOf(program: Program, method: MethodDeclaration): EmittedRead[] {
  const checker = program.getTypeChecker();
  const guards = [method.parent, method]
    .flatMap((node) => decoratorCallsOf(checker, node))
    .flatMap(({ name, args }) => (name === 'UseGuards' ? args : []));
  if (!guards.some((guard) => isLocalGuard(checker, guard))) return [];

  const files = program
    .getSourceFiles()
    .filter((file) => !file.isDeclarationFile)
    .filter((file) => specifiersOf(file).some((one) => one.getText().slice(1, -1) === 'passport-local'));
  const names: Record<string, string | undefined> = { usernameField: 'username', passwordField: 'password' };
  const visit = (node: Node): void => {
    const isOption = ts.isPropertyAssignment(node) || ts.isShorthandPropertyAssignment(node);
    if (isOption && 'text' in node.name && Object.hasOwn(names, node.name.text)) {
      const type = checker.getTypeAtLocation(ts.isPropertyAssignment(node) ? node.initializer : node.name);
      names[node.name.text] = type.isStringLiteral() ? type.value : undefined;
    }
    node.forEachChild(visit);
  };
  if (files.length !== 1) return [{ from: 'body' }];
  visit(files[0]);
  // A name that is not known leaves the body open.
  return Object.values(names).map((name) => ({ from: 'body', name, schema: name ? { type: 'string' } : undefined }));
}

/** Whether a guard is `AuthGuard('local')`, or a class that extends it. */
function isLocalGuard(checker: TypeChecker, guard: Node, depth = 0): boolean {
  if (ts.isCallExpression(guard)) {
    const isLocal = guard.arguments.some((one) => ts.isStringLiteralLike(one) && one.text === 'local');
    return isLocal && symbolAt(checker, guard.expression)?.name === 'AuthGuard';
  }
  const declaration = symbolAt(checker, guard)?.valueDeclaration;
  const clauses = declaration && ts.isClassLike(declaration) ? declaration.heritageClauses : undefined;
  const base = clauses?.find(({ token }) => token === ts.SyntaxKind.ExtendsKeyword)?.types[0];
  // The build goes on where classes extend each other, to report that itself.
  return base !== undefined && depth < 8 && isLocalGuard(checker, base.expression, depth + 1);
}
