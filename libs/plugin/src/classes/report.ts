import { relative } from 'node:path';
import type { ClassLikeDeclaration, Expression, Node, Program, Type, TypeChecker } from 'typescript';
import { CLASS, type JsonSchema, PACKAGE } from '../format';
import { dataPropertiesOf, isValidated } from '../schema/members';
import { writeSchema } from '../schema/write-schema';
import { type DecoratorCall, decoratorCallsOf, ts } from '../typescript';
import { type Handler, handlersOf, isContext, labelOf } from './describe';

const HANDLERS = ['Tool', 'Prompt', 'Resource', 'McpMethod'];
const VERBS = ['Get', 'Post', 'Put', 'Patch', 'Delete', 'All'];
const ARGUMENTS = ['Args', 'Body', 'Query', 'Param'];
/** With one of these, a property may hold something else than what was sent, or is not sent at all. */
const CONVERTERS = ['Transform', 'Exclude'];

const reported = new WeakMap<Program, Set<string>>();

/** Prints a warning, once for each program. */
export function warn(program: Program, node: Node, message: string): void {
  const file = node.getSourceFile();
  const { line } = file.getLineAndCharacterOfPosition(node.getStart());
  const text = `${PACKAGE}: ${relative('', file.fileName)}:${line + 1}: ${message}.`;
  const known = reported.get(program) ?? new Set();
  if (!known.has(text)) console.warn(text);
  reported.set(program, known.add(text));
}

/**
 * Names the types without a JSON form in the arguments of a class's tools. It is a warning, because a pipe or a
 * decorator of the app's own may make the value. If none does, the boot stops.
 */
export function reportProblems(program: Program, node: ClassLikeDeclaration): void {
  const checker = program.getTypeChecker();
  const onClass = decoratorCallsOf(checker, node);
  const hasValidators = (dto: Type): boolean =>
    dto.getProperties().some(({ declarations }) => declarations?.some((one) => isValidated(checker, one)));
  const isTyped = (property: Node): boolean => decoratorCallsOf(checker, property).some(({ name }) => name === 'Type');
  for (const handler of handlersOf(checker, node)) {
    if (!takesTypedArguments(checker, handler, onClass)) continue;
    const subject = `${node.name?.text ?? 'A class'}.${handler.symbol.name}`;
    const isRoute = decoratorCallsOf(checker, handler.declaration).some(({ name }) => among(VERBS, name));
    const seen = new Set<Type>();
    const check = (type: Type, origin: Node, path: string): void => {
      const { schema, problem, gaps, routeGaps, classes } = writeSchema(program, type, origin, path, () => 0);
      const held =
        isRoute && schema && !isClassOrList(schema) && !isTyped(origin) ? classes.find(hasValidators) : undefined;
      if (held)
        routeGaps.push(`${path} holds ${held.symbol.name} in another type, so its validators do not run on a route`);
      for (const text of problem ? [problem] : [...gaps, ...(isRoute ? routeGaps : [])])
        warn(program, origin, `${subject}: ${text}`);
      for (const dto of classes) {
        if (seen.has(dto)) continue;
        seen.add(dto);
        for (const member of dataPropertiesOf(checker, dto)) {
          const declaration = member.declarations?.[0];
          if (!declaration || isConverted(decoratorCallsOf(checker, declaration))) continue;
          check(checker.getTypeOfSymbol(member), declaration, `${dto.symbol.name}.${member.name}`);
        }
      }
    };
    for (const { declaration, type } of handler.parameters) {
      const calls = decoratorCallsOf(checker, declaration);
      const isArgument = calls.some(({ name, args }) => among(ARGUMENTS, name) && args.every(ts.isStringLiteralLike));
      if (calls.length === 0 ? !isContext(checker, type) : isArgument) check(type, declaration, labelOf(declaration));
    }
  }
}

function takesTypedArguments(
  checker: TypeChecker,
  { symbol, declaration }: Handler,
  onClass: DecoratorCall[],
): boolean {
  const onMethod = decoratorCallsOf(checker, declaration);
  const own = [...onMethod, ...(symbol.name === 'execute' ? onClass : [])].find(({ name }) => among(HANDLERS, name));
  if (own) return !optionOf(own, 'input') && !optionOf(own, 'inputSchema');
  const all = onClass.find(({ name }) => name === 'RouteTools');
  if (!all || !onMethod.some(({ name }) => among(VERBS, name))) return false;
  const lists = (list: Expression | undefined): boolean | undefined =>
    list && ts.isArrayLiteralExpression(list)
      ? list.elements.some((item) => ts.isStringLiteralLike(item) && item.text === symbol.name)
      : undefined;
  return lists(optionOf(all, 'only')) !== false && lists(optionOf(all, 'except')) !== true;
}

/** Whether the run time knows a type as a DTO, and so checks what its validators say. */
function isClassOrList(schema: JsonSchema): boolean {
  const [only, other] = ((schema.anyOf ?? [schema]) as JsonSchema[]).filter(({ type }) => type !== 'null');
  if (!only || other) return false;
  return CLASS in only || (only.items !== undefined && isClassOrList(only.items as JsonSchema));
}

function isConverted(calls: DecoratorCall[]): boolean {
  return calls.some(
    (call) => among(CONVERTERS, call.name) || (call.name === 'McpProperty' && optionOf(call, 'schema')),
  );
}

function optionOf({ args }: DecoratorCall, key: string): Expression | undefined {
  const properties = args.filter(ts.isObjectLiteralExpression).flatMap((options) => [...options.properties]);
  const found = properties.find(({ name }) => name && 'text' in name && name.text === key);
  return found && (ts.isPropertyAssignment(found) ? found.initializer : (found.name as Expression));
}

function among(names: string[], name: string | undefined): boolean {
  return name !== undefined && names.includes(name);
}
