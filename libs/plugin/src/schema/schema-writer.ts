import type { ClassDeclaration, Node, Program, Symbol, TupleTypeReference, Type, TypeChecker } from 'typescript';
import type { TypeReference } from 'typescript';
import { BORROWED, BUILT_IN, CLASS, type JsonSchema } from '../format';
import { commentOf, ts } from '../typescript';
import { borrowedAmong, dataPropertiesOf, dtoClassOf, isCallable, isOfClass, isOptional } from './members';
import { orderBranches } from './order';
import { enumsOf, isLiteral, keysOf, scalarOf } from './scalars';

/** Gives the number under which compiled code refers to a class, or nothing where it cannot. */
export type Refer = (declaration: ClassDeclaration) => number | undefined;

/** The JSON form of a type. */
export interface Written {
  schema?: JsonSchema;
  /** Why there is none. */
  problem?: string;
  /** What the schema leaves out, in words. */
  gaps: string[];
  /** What only a route leaves out, since Nest's pipes read its arguments. */
  routeGaps: string[];
  /** The DTO classes that it names. */
  classes: Type[];
}

/** A type such as Prisma's `where` reaches a whole database, and no model could use a schema of that size. */
const MAX_PARTS = 1000;
const MAX_NESTING = 60;
const WRAPPERS: Record<string, JsonSchema | undefined> = {
  String: { type: 'string' },
  Number: { type: 'number' },
  Boolean: { type: 'boolean' },
  Object: {},
  Date: { type: 'string', format: 'date-time', [BUILT_IN]: 'Date' },
};

export class NoJsonForm extends Error {}
export class TooLarge extends Error {}

/** Writes one type, with objects to a depth. */
export class SchemaWriter {
  private readonly checker: TypeChecker;
  /** By their cause, which many paths may lead to. */
  private readonly gaps = new Map<unknown, string>();
  private readonly routeGaps = new Map<unknown, string>();
  private readonly classes = new Set<Type>();
  /** The types that are being written. One that is met again is recursive, and gets a name. */
  private readonly open = new Set<Type>();
  private readonly names = new Map<Type, string>();
  private readonly definitions = new Map<Type, JsonSchema>();
  private parts = 0;
  private depth = 0;

  constructor(
    private readonly program: Program,
    private readonly refer: Refer,
    private readonly maxDepth: number,
  ) {
    this.checker = program.getTypeChecker();
  }

  root(type: Type, origin: Node | undefined, path: string): Written {
    const written = this.write(type, origin, path);
    const $defs = Object.fromEntries([...this.definitions].map(([one, schema]) => [this.names.get(one)!, schema]));
    const inline = typeof written.$ref === 'string' ? $defs[written.$ref.slice('#/$defs/'.length)] : written;
    const schema = this.definitions.size > 0 ? { ...inline, $defs } : inline;
    const [gaps, routeGaps] = [[...this.gaps.values()], [...this.routeGaps.values()]];
    return { schema: Object.keys(schema).length > 0 ? schema : undefined, gaps, routeGaps, classes: [...this.classes] };
  }

  private write(type: Type, origin: Node | undefined, path: string): JsonSchema {
    // The deepest attempt has to succeed for a flat type, however many properties that has.
    if ((++this.parts > MAX_PARTS && this.maxDepth > 1) || this.open.size > MAX_NESTING) throw new TooLarge();
    if (this.open.has(type) || this.definitions.has(type)) return this.reference(type);
    const defined = this.definitions.size;
    this.open.add(type);
    try {
      const schema = this.schemaOf(type, origin, path);
      if (!this.names.has(type)) return schema;
      this.definitions.set(type, schema);
      return this.reference(type);
    } catch (error) {
      // What was defined on the way may refer to this type, which now has no schema.
      for (const abandoned of [...this.definitions.keys()].slice(defined)) this.definitions.delete(abandoned);
      throw error;
    } finally {
      this.open.delete(type);
    }
  }

  private reference(type: Type): JsonSchema {
    if (!this.names.has(type)) {
      const label = (type.aliasSymbol ?? type.getSymbol())?.name.replace(/^__.*|\W/g, '') || 'Type';
      const taken = new Set(this.names.values());
      let name = label;
      for (let count = 2; taken.has(name); count++) name = `${label}${count}`;
      this.names.set(type, name);
    }
    return { $ref: `#/$defs/${this.names.get(type)}` };
  }

  private schemaOf(type: Type, origin: Node | undefined, path: string): JsonSchema {
    const { checker } = this;
    const { flags } = type;
    if (flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown)) return {};
    if (type.isUnion()) return this.union(type, type.types, origin, path);
    const scalar = scalarOf(checker, type);
    if (scalar) return scalar;
    if (flags & ts.TypeFlags.NonPrimitive) return { type: 'object' };
    if (flags & ts.TypeFlags.Instantiable) {
      const constraint = checker.getBaseConstraintOfType(type);
      return constraint && constraint !== type ? this.write(constraint, origin, path) : {};
    }
    if (type.isIntersection()) {
      // A brand adds members that exist only for the compiler.
      const branded = type.types.find((one) => scalarOf(checker, one) ?? (this.builtIn(one) || this.isList(one)));
      return branded ? this.write(branded, origin, path) : this.object(type, path);
    }
    if (!(flags & ts.TypeFlags.Object)) throw this.refusal(type, path);
    if (checker.isTupleType(type)) return this.tuple(type as TupleTypeReference, origin, path);
    if (this.isList(type)) return { type: 'array', items: this.write(type.getNumberIndexType()!, origin, `${path}[]`) };
    return this.fromLibrary(type, origin, path) ?? this.object(type, path);
  }

  private union(union: Type, types: Type[], origin: Node | undefined, path: string): JsonSchema {
    const { checker } = this;
    const has = (flags: number): Type[] => types.filter((type) => type.flags & flags);
    const isBoolean = has(ts.TypeFlags.BooleanLiteral).length === 2;
    const skipped = ts.TypeFlags.VoidLike | ts.TypeFlags.Null | (isBoolean ? ts.TypeFlags.BooleanLiteral : 0);
    const others = types.filter((type) => !(type.flags & skipped) && !isLiteral(type));
    const branches = enumsOf(checker, types.filter(isLiteral), origin);
    const problems: string[] = [];
    for (const type of orderBranches(checker, others)) {
      const branch = this.attempt(type, origin, path);
      if (typeof branch === 'string') problems.push(branch);
      else branches.push(branch);
    }
    if (isBoolean) branches.push({ type: 'boolean' });
    if (branches.length === 0 && problems.length > 0) throw new NoJsonForm(problems[0]);
    if (has(ts.TypeFlags.Null).length > 0) branches.push({ type: 'null' });
    if (branches.length === 0) throw this.refusal(union, path);

    // Any string covers a date, a pattern and a list of strings, and then the text is not made into a Date.
    const distinct = [...new Map(branches.map((branch) => [JSON.stringify(branch), branch])).values()];
    const isAnyString = (branch: JsonSchema): boolean => branch.type === 'string' && Object.keys(branch).length === 1;
    const anyOf = distinct.filter((one) => one.type !== 'string' || isAnyString(one) || !distinct.some(isAnyString));
    return anyOf.length === 1 ? anyOf[0] : { anyOf };
  }

  private tuple(type: TupleTypeReference, origin: Node | undefined, path: string): JsonSchema {
    const { elementFlags, minLength, fixedLength } = type.target;
    const elements = this.checker.getTypeArguments(type).slice(0, elementFlags.length);
    const schemas = elements.map((element, index) => this.write(element, origin, `${path}[${index}]`));
    const rest = schemas.slice(fixedLength);
    return {
      type: 'array',
      ...(fixedLength > 0 && { prefixItems: schemas.slice(0, fixedLength) }),
      ...(rest.length > 0 ? { items: rest.length === 1 ? rest[0] : { anyOf: rest } } : { maxItems: fixedLength }),
      ...(minLength > 0 && { minItems: minLength }),
    };
  }

  private fromLibrary(type: Type, origin: Node | undefined, path: string): JsonSchema | undefined {
    const name = this.builtIn(type);
    if (name === undefined) return undefined;
    if (Object.hasOwn(WRAPPERS, name)) return { ...WRAPPERS[name] };
    const [first, second] = this.checker.getTypeArguments(type as TypeReference);
    if (name.endsWith('Set'))
      return { type: 'array', items: this.write(first, origin, `${path}[]`), [BUILT_IN]: 'Set' };
    const keys = this.write(first, origin, path);
    if (keys.type !== 'string' || keys[BUILT_IN]) throw this.refusal(type, path);
    const names = Object.keys(keys).length > 1 && { propertyNames: keys };
    const additionalProperties = this.write(second, origin, `${path}[]`);
    return { type: 'object', ...names, additionalProperties, [BUILT_IN]: 'Map' };
  }

  private object(type: Type, path: string): JsonSchema {
    const { checker } = this;
    const dto = dtoClassOf(checker, type);
    const index = dto && this.refer(dto);
    if (dto) this.classes.add(type);
    // The class has its own properties on record. Only the arguments of a generic one are news.
    if (index !== undefined && !dto!.typeParameters) return { [CLASS]: index };
    const isMethod = (member: Symbol): boolean => !isOptional(checker, member) && isCallable(checker, member);
    const isFunction = type.getCallSignatures().length > 0 || type.getConstructSignatures().length > 0;
    // `Partial<Dto>` and the like keep the methods of the class, which nobody means to send.
    const isOwnMethod = (member: Symbol): boolean => !type.getSymbol()?.name.startsWith('__') || !isOfClass(member);
    const members = checker.getPropertiesOfType(type);
    if (!dto && (isFunction || members.some((member) => isMethod(member) && isOwnMethod(member)))) {
      throw this.refusal(type, path);
    }
    if (this.depth >= this.maxDepth) {
      this.gaps.set('size', `its type is too large, so objects below level ${this.maxDepth} take any content`);
      return { type: 'object' };
    }
    this.depth++;
    try {
      const content = { type: 'object', ...this.contentOf(type, path) };
      return dto ? { ...content, [CLASS]: index ?? dto.name?.text ?? '' } : this.withOwners(content, members, path);
    } finally {
      this.depth--;
    }
  }

  /** Names the class of each decorated property, from which the run time takes its validators. */
  private withOwners(schema: JsonSchema, members: Symbol[], path: string): JsonSchema {
    const owners: Record<string, number | string> = {};
    for (const { name, owner, validated, changed } of borrowedAmong(this.checker, members)) {
      const label = owner.name?.text ?? 'a class';
      const isLost = changed || 'additionalProperties' in schema;
      const skipped = `${path} is no class, so the validators of ${label} do not`;
      if (validated && isLost) this.gaps.set(owner, `${skipped} all run for it`);
      else if (validated) this.routeGaps.set(owner, `${skipped} run for it on a route`);
      const reference = isLost ? undefined : (this.refer(owner) ?? (validated ? label : undefined));
      if (reference !== undefined) owners[name] = reference;
    }
    return schema.properties && Object.keys(owners).length > 0 ? { ...schema, [BORROWED]: owners } : schema;
  }

  private contentOf(type: Type, path: string): JsonSchema {
    const { checker } = this;
    const properties: Record<string, JsonSchema> = {};
    const required: string[] = [];
    for (const member of dataPropertiesOf(checker, type)) {
      const { name } = member;
      const held = checker.getTypeOfSymbol(member);
      // `other?: never` is how a union says that its members exclude each other.
      if (held.flags & (ts.TypeFlags.Never | ts.TypeFlags.VoidLike)) continue;
      // No instance is made of an intersection, so no initial value fills in.
      const optional = isOptional(checker, member, !type.isIntersection());
      const schema = this.attempt(held, member.declarations?.[0], `${path}.${name}`);
      if (typeof schema === 'string') {
        if (!optional) throw new NoJsonForm(schema);
        const cause = member.declarations?.[0] ?? member;
        if (!this.gaps.has(cause)) this.gaps.set(cause, `${schema}, so it is left out`);
        continue;
      }
      const description = commentOf(checker, member);
      properties[name] = description ? { ...schema, description } : schema;
      if (!optional) required.push(name);
    }
    const indexes = checker.getIndexInfosOfType(type).filter(({ keyType }) => !(keyType.flags & ts.TypeFlags.ESSymbol));
    const index = indexes.find(({ keyType }) => keyType.flags & ts.TypeFlags.String) ?? indexes.at(0);
    const keys = index && indexes.length === 1 ? keysOf(checker, index.keyType) : undefined;
    const isListed = Object.keys(properties).length > 0;
    return {
      ...(isListed && { properties }),
      ...(required.length > 0 && { required }),
      ...(keys && !isListed && { propertyNames: keys }),
      ...(index && { additionalProperties: this.write(index.type, index.declaration, `${path}[]`) }),
    };
  }

  /** The schema of a type, or why it has none. */
  private attempt(type: Type, origin: Node | undefined, path: string): JsonSchema | string {
    try {
      return this.write(type, origin, path);
    } catch (error) {
      if (error instanceof NoJsonForm) return error.message;
      throw error;
    }
  }

  private isList(type: Type): boolean {
    return type.getNumberIndexType() !== undefined && this.checker.isArrayLikeType(type);
  }

  /** The name of a type of JavaScript's own that JSON can stand for. */
  private builtIn(type: Type): string | undefined {
    const { name = '', declarations } = type.getSymbol() ?? {};
    if (!Object.hasOwn(WRAPPERS, name) && !/^(Readonly)?(Set|Map)$/.test(name)) return undefined;
    return declarations?.some((one) => this.program.isSourceFileDefaultLibrary(one.getSourceFile())) ? name : undefined;
  }

  private refusal(type: Type, path: string): NoJsonForm {
    return new NoJsonForm(`${path} is of type ${this.checker.typeToString(type)}, which JSON cannot carry`);
  }
}
