import type { ClassDeclaration, Node, Symbol, Type, TypeChecker } from 'typescript';
import { decoratorsOf, hasModifier, ts } from '../typescript';
import { orderedProperties } from './order';

/** Whether other code can read a member. A key that is a symbol, as a brand's is, has no place in JSON either. */
export function isPublic(member: Symbol): boolean {
  if (/^__[@#]/.test(member.escapedName as string)) return false;
  return !member.declarations?.some((one) => hasModifier(one, ts.ModifierFlags.NonPublicAccessibilityModifier));
}

/** Whether a member is a method, or a property that holds a function. */
export function isCallable(checker: TypeChecker, member: Symbol): boolean {
  if (member.declarations?.some((one) => ts.isMethodDeclaration(one) || ts.isMethodSignature(one))) return true;
  return checker.getNonNullableType(checker.getTypeOfSymbol(member)).getCallSignatures().length > 0;
}

/** Whether a property may be left out: it has a `?`, its type admits `undefined`, or its class gives it a value. */
export function isOptional(checker: TypeChecker, member: Symbol, isInstance = true): boolean {
  const declaration = member.valueDeclaration;
  if (isInstance && declaration && ts.isPropertyDeclaration(declaration) && declaration.initializer) return true;
  return (member.flags & ts.SymbolFlags.Optional) !== 0 || admitsUndefined(checker.getTypeOfSymbol(member));
}

/** Whether `undefined` is among the members of a type. */
export function admitsUndefined(type: Type): boolean {
  return (type.isUnion() ? type.types : [type]).some(({ flags }) => flags & ts.TypeFlags.VoidLike);
}

/** The public properties of a type that hold data and can be set. */
export function dataPropertiesOf(checker: TypeChecker, type: Type): Symbol[] {
  const isGetter = ({ declarations = [] }: Symbol): boolean =>
    declarations.some(ts.isGetAccessor) && !declarations.some(ts.isSetAccessor);
  return orderedProperties(checker, type).filter(
    (member) => isPublic(member) && member.name !== '__proto__' && !isGetter(member) && !isCallable(checker, member),
  );
}

/** The declaration of a class of the app's own, if an instance of it is more than its data. */
export function dtoClassOf(checker: TypeChecker, type: Type): ClassDeclaration | undefined {
  const declaration = type.getSymbol()?.valueDeclaration;
  if (!declaration || !ts.isClassDeclaration(declaration) || declaration.getSourceFile().isDeclarationFile) return;
  const members = checker.getPropertiesOfType(type).flatMap(({ declarations }) => declarations ?? []);
  if (members.some((member) => decoratorsOf(member).length > 0)) return declaration;
  const hasBehaviour = members.some(
    (member) => ts.isFunctionLike(member) || (ts.isPropertyDeclaration(member) && member.initializer),
  );
  // A class that guards its state, such as a service or a value object, cannot be made from its public properties.
  const needsArguments = declaration.members.some((one) => ts.isConstructorDeclaration(one) && one.parameters.length);
  return hasBehaviour && !needsArguments ? declaration : undefined;
}

/** A decorated property of a class, which a type such as `Partial<Dto>` or `Dto & Extra` has taken over. */
export interface Borrowed {
  name: string;
  owner: ClassDeclaration;
  /** It is seen to have a decorator of class-validator's. One of the app's own may still validate. */
  validated: boolean;
  /** A mapped type has given it another type, for which its decorators were not written. */
  changed: boolean;
}

/** The decorated properties among the members of a type that is no class. */
export function borrowedAmong(checker: TypeChecker, members: Symbol[]): Borrowed[] {
  const partsOf = (type: Type): Type[] =>
    (type.isUnion() ? type.types : [type]).filter(
      ({ flags }) => !(flags & (ts.TypeFlags.VoidLike | ts.TypeFlags.Null)),
    );
  return members.flatMap((member) => {
    const declaration = member.declarations?.filter(ts.isPropertyDeclaration).find((one) => decoratorsOf(one).length);
    if (!declaration || !ts.isClassDeclaration(declaration.parent)) return [];
    const [was, is] = [checker.getTypeAtLocation(declaration), checker.getTypeOfSymbol(member)].map(partsOf);
    const isRenamed = !('text' in declaration.name) || declaration.name.text !== member.name;
    const changed = isRenamed || was.length !== is.length || was.some((part) => !is.includes(part));
    return { name: member.name, owner: declaration.parent, validated: isValidated(checker, declaration), changed };
  });
}

/** Whether a property has a decorator of class-validator's. */
export function isValidated(checker: TypeChecker, declaration: Node): boolean {
  return decoratorsOf(declaration).some(({ expression }) => {
    const name = ts.isCallExpression(expression) ? expression.expression : expression;
    const imported = ts.findAncestor(checker.getSymbolAtLocation(name)?.declarations?.[0], ts.isImportDeclaration);
    return imported?.moduleSpecifier.getText().slice(1, -1) === 'class-validator';
  });
}

/** Whether a member was declared in a class of the app's own. */
export function isOfClass({ declarations }: Symbol): boolean {
  return (
    declarations?.some(({ parent }) => ts.isClassLike(parent) && !parent.getSourceFile().isDeclarationFile) ?? false
  );
}
