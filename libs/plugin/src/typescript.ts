import type TypeScript from 'typescript';
import { loadTypeScript } from '../../schematics/src/project/project-tools';

/** The compiler that builds the app. The values of its enums differ between versions, so ours would not do. */
export const ts: typeof TypeScript = loadTypeScript();

/** The decorators of a declaration. */
export function decoratorsOf(node: TypeScript.Node): readonly TypeScript.Decorator[] {
  return (ts.canHaveDecorators(node) && ts.getDecorators(node)) || [];
}

/** Whether a declaration has any of these modifiers. */
export function hasModifier(node: TypeScript.Node, flags: TypeScript.ModifierFlags): boolean {
  return (ts.getCombinedModifierFlags(node as TypeScript.Declaration) & flags) !== 0;
}

/** The symbol that a name stands for, behind any imports. */
export function symbolAt(checker: TypeScript.TypeChecker, node: TypeScript.Node): TypeScript.Symbol | undefined {
  const symbol = checker.getSymbolAtLocation(node);
  return symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
}

/** A use of a decorator, under the name with which it was declared. */
export interface DecoratorCall {
  name: string | undefined;
  args: readonly TypeScript.Expression[];
}

/** The decorators of a declaration, by their own names. */
export function decoratorCallsOf(checker: TypeScript.TypeChecker, node: TypeScript.Node): DecoratorCall[] {
  return decoratorsOf(node).map(({ expression }) => {
    const call = ts.isCallExpression(expression) ? expression : undefined;
    return { name: symbolAt(checker, call?.expression ?? expression)?.name, args: call?.arguments ?? [] };
  });
}

/** The text of a symbol's doc comment, without its tags. */
export function commentOf(checker: TypeScript.TypeChecker, symbol: TypeScript.Symbol | undefined): string | undefined {
  const parts = symbol?.getDocumentationComment(checker).filter(({ kind }) => kind !== 'link');
  const text = ts.displayPartsToString(parts).replaceAll('\r\n', '\n').trim();
  // A `@param name - text` tag leaves its dash.
  const isParameter = symbol?.valueDeclaration && ts.isParameter(symbol.valueDeclaration);
  return (isParameter ? text.replace(/^-\s+/, '') : text) || inlineCommentOf(symbol?.declarations?.[0]);
}

/** TypeScript passes over a doc comment in the middle of a line, which is where an inline type has them. */
function inlineCommentOf(declaration: TypeScript.Node | undefined): string | undefined {
  if (!declaration || declaration.pos < 0) return undefined;
  const before = declaration.getSourceFile().text.slice(declaration.pos, declaration.getStart());
  return /^[ \t]*\/\*\*([^@\n]*)\*\/[ \t]*$/.exec(before)?.[1].trim() || undefined;
}
