import type { ClassLikeDeclaration, Expression, MethodDeclaration, Node, ParameterDeclaration } from 'typescript';
import type { Program, SourceFile, Symbol, Type, TypeChecker } from 'typescript';
import type { EmittedMembers, EmittedMethod, EmittedType, JsonSchema } from '../format';
import { admitsUndefined, dataPropertiesOf, isOptional } from '../schema/members';
import { isLiteral } from '../schema/scalars';
import type { Refer } from '../schema/schema-writer';
import { writeSchema } from '../schema/write-schema';
import { commentOf, decoratorCallsOf, decoratorsOf, hasModifier, ts } from '../typescript';
import { loginReadsOf } from './login-reads';
import { RequestReads } from './request-reads';

/** No argument is ever one of these, so their properties would only make the build larger. */
const PROVIDERS = ['Injectable', 'Controller', 'Module'];

/** A method that a decorator may have made a handler, with its parameters as this class has them. */
export interface Handler {
  symbol: Symbol;
  declaration: MethodDeclaration;
  parameters: { symbol: Symbol; declaration: ParameterDeclaration; type: Type }[];
}

/** The classes of a file, also those inside functions. */
export function classesIn(file: SourceFile): ClassLikeDeclaration[] {
  const found: ClassLikeDeclaration[] = [];
  const visit = (node: Node): void => {
    if (ts.canHaveModifiers(node) && node.modifiers?.some(isDeclare)) return;
    if (ts.isClassLike(node)) found.push(node);
    node.forEachChild(visit);
  };
  visit(file);
  return found;
}

/**
 * What the run time should know of a class. Any decorator may wrap `@Tool`, and any class may be a DTO, so this does
 * not ask what a class is used for.
 */
export function describeClass(program: Program, node: ClassLikeDeclaration, refer: Refer): EmittedMembers | undefined {
  const checker = program.getTypeChecker();
  const type = instanceTypeOf(checker, node);
  const isProvider = decoratorCallsOf(checker, node).some(({ name }) => PROVIDERS.includes(name ?? ''));
  const methods = handlersOf(checker, node).map((one) => [one.symbol.name, methodOf(program, one, refer)] as const);
  const properties = (isProvider ? [] : dataPropertiesOf(checker, type)).map((member) => {
    const held = checker.getTypeOfSymbol(member);
    const { schema, problem } = writeSchema(program, held, member.declarations?.[0], member.name, refer);
    const optional = isOptional(checker, member) || undefined;
    return [member.name, { schema, optional, description: commentOf(checker, member), problem }] as const;
  });
  if (methods.length === 0 && properties.length === 0) return undefined;
  return {
    description: methods.some(([name]) => name === 'execute') ? commentOf(checker, type.getSymbol()) : undefined,
    methods: methods.length > 0 ? Object.fromEntries(methods) : undefined,
    properties: properties.length > 0 ? Object.fromEntries(properties) : undefined,
  };
}

/** The decorated methods of a class, inherited ones too: a generic base class has other types in each subclass. */
export function handlersOf(checker: TypeChecker, node: ClassLikeDeclaration): Handler[] {
  return checker.getPropertiesOfType(instanceTypeOf(checker, node)).flatMap((symbol) => {
    const declaration = symbol.declarations?.filter(ts.isMethodDeclaration).findLast(({ body }) => body);
    if (!declaration || hasModifier(declaration, ts.ModifierFlags.Static)) return [];
    const onClass = symbol.name === 'execute' ? [node, declaration.parent] : [];
    const calls = onClass.flatMap((one) => decoratorCallsOf(checker, one));
    if (decoratorsOf(declaration).length === 0 && calls.every(({ name }) => PROVIDERS.includes(name ?? ''))) return [];
    const signatures = checker.getTypeOfSymbol(symbol).getCallSignatures();
    // The implementation of an overloaded method is not among its signatures.
    const signature =
      signatures.find((one) => one.declaration === declaration) ?? checker.getSignatureFromDeclaration(declaration);
    const parameters = (signature?.parameters ?? []).map((parameter) => ({
      symbol: parameter,
      declaration: parameter.valueDeclaration as ParameterDeclaration,
      type: checker.getTypeOfSymbol(parameter),
    }));
    return [{ symbol, declaration, parameters }];
  });
}

/** What messages call a parameter. */
export function labelOf({ name }: ParameterDeclaration): string {
  return ts.isIdentifier(name) ? name.text : 'arguments';
}

/** Whether a type is the package's `McpContext`. */
export function isContext(checker: TypeChecker, type: Type): boolean {
  return checker.getNonNullableType(type).getSymbol()?.name === 'McpContext';
}

function instanceTypeOf(checker: TypeChecker, node: ClassLikeDeclaration): Type {
  const type = checker.getTypeAtLocation(node);
  return ts.isClassExpression(node) && type.symbol ? checker.getDeclaredTypeOfSymbol(type.symbol) : type;
}

function methodOf(program: Program, handler: Handler, refer: Refer): EmittedMethod {
  const checker = program.getTypeChecker();
  const parameters = handler.parameters.map(({ symbol, declaration, type }): EmittedType => {
    const { initializer, questionToken } = declaration;
    if (isContext(checker, type)) return { context: true };
    const { schema, problem } = writeSchema(program, type, declaration, labelOf(declaration), refer);
    return {
      name: ts.isIdentifier(declaration.name) ? declaration.name.text : undefined,
      schema: schema && withDefaults(checker, schema, declaration),
      optional: Boolean(questionToken ?? initializer) || admitsUndefined(type) || undefined,
      description: commentOf(checker, symbol),
      default: initializer && constantOf(checker, initializer),
      problem,
    };
  });
  const requests = handler.declaration.parameters.filter((one) =>
    decoratorCallsOf(checker, one).some(({ name }) => name === 'Req' || name === 'Request'),
  );
  const reads = [
    ...requests.flatMap((one) => new RequestReads(program, refer).of(one)),
    ...loginReadsOf(program, handler.declaration),
  ];
  const isKnown = requests.length > 0 || reads.length > 0;
  return { description: commentOf(checker, handler.symbol), parameters, reads: isKnown ? reads : undefined };
}

/** A parameter such as `{ limit = 20 }: Search` gives its properties defaults. */
function withDefaults(checker: TypeChecker, schema: JsonSchema, { name }: ParameterDeclaration): JsonSchema {
  if (!ts.isObjectBindingPattern(name) || !schema.properties) return schema;
  const properties = { ...(schema.properties as Record<string, JsonSchema>) };
  for (const element of name.elements) {
    const key = element.propertyName ?? element.name;
    const initial = element.initializer && constantOf(checker, element.initializer);
    if (initial === undefined || !('text' in key) || !Object.hasOwn(properties, key.text)) continue;
    properties[key.text] = { ...properties[key.text], default: initial };
  }
  return { ...schema, properties };
}

function constantOf(checker: TypeChecker, expression: Expression): unknown {
  const type = checker.getTypeAtLocation(expression);
  if (isLiteral(type)) return type.value;
  return type.flags & ts.TypeFlags.BooleanLiteral ? checker.typeToString(type) === 'true' : undefined;
}

function isDeclare({ kind }: Node): boolean {
  return kind === ts.SyntaxKind.DeclareKeyword;
}
