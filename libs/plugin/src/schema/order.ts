import type { Declaration, LiteralType, Node, Symbol, Type, TypeChecker } from 'typescript';
import { symbolAt, ts } from '../typescript';

// The checker orders a union by when it first met each member, which differs between a build and a test run.
// These functions order by the source alone, so that a schema is the same in both.

/** The literals of a union, in the order in which `origin` or their enum lists them. */
export function orderLiterals(checker: TypeChecker, literals: LiteralType[], origin: Node | undefined): unknown[] {
  const written = literals.length > 1 && origin ? literalsIn(checker, origin) : [];
  const rank = ({ value }: LiteralType): number => written.indexOf(value as string) >>> 0;
  const sorted = literals.toSorted(
    (a, b) => byPlace(a.symbol, b.symbol) || rank(a) - rank(b) || compare(a.value as string, b.value as string),
  );
  return [...new Set(sorted.map(({ value }) => value))];
}

/** The other members of a union: primitives first, then as they were declared. */
export function orderBranches(checker: TypeChecker, types: Type[]): Type[] {
  const primitives = [ts.TypeFlags.StringLike, ts.TypeFlags.NumberLike, ts.TypeFlags.BooleanLike];
  const rank = ({ flags }: Type): number => primitives.findIndex((kind) => flags & kind) >>> 0;
  return types.toSorted(
    (a, b) =>
      rank(a) - rank(b) ||
      byPlace(a.aliasSymbol ?? a.symbol, b.aliasSymbol ?? b.symbol) ||
      compare(checker.typeToString(a), checker.typeToString(b)),
  );
}

/** The properties of a type. Those of `Pick` and `Record` come from a union, and so need ordering too. */
export function orderedProperties(checker: TypeChecker, type: Type): Symbol[] {
  const parts = type.isIntersection() ? type.types : [];
  const partOf = ({ name }: Symbol): number => parts.findIndex((part) => part.getProperty(name));
  return checker
    .getPropertiesOfType(type)
    .toSorted((a, b) => partOf(a) - partOf(b) || byPlace(a, b) || compare(a.name, b.name));
}

function byPlace(a: Symbol | undefined, b: Symbol | undefined): number {
  const [first, second] = [a, b].map((symbol): Declaration | undefined => symbol?.declarations?.[0]);
  if (!first || !second) return Number(!first) - Number(!second);
  return compare(first.getSourceFile().fileName, second.getSourceFile().fileName) || first.pos - second.pos;
}

function compare(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

/** The literals that a declaration spells out, also through the app's aliases and constants. */
function literalsIn(checker: TypeChecker, origin: Node): (string | number)[] {
  const found: (string | number)[] = [];
  const seen = new Set<Node>();
  const visit = (node: Node): void => {
    if (ts.isDecorator(node)) return;
    if (ts.isStringLiteralLike(node)) found.push(node.text);
    else if (ts.isNumericLiteral(node))
      found.push(Number(node.text) * (ts.isPrefixUnaryExpression(node.parent) ? -1 : 1));
    else if (!ts.isIdentifier(node)) node.forEachChild(visit);
    else {
      for (const declaration of symbolAt(checker, node)?.declarations ?? []) {
        const isNamedValue = ts.isTypeAliasDeclaration(declaration) || ts.isVariableDeclaration(declaration);
        if (!isNamedValue || seen.has(declaration) || seen.size >= 20) continue;
        seen.add(declaration);
        visit(declaration);
      }
    }
  };
  visit(origin);
  return found;
}
