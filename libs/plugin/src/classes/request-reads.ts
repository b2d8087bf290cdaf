import type { BindingName, Node, ParameterDeclaration, Program, Type, TypeChecker } from 'typescript';
import type { EmittedRead, JsonSchema } from '../format';
import type { Refer } from '../schema/schema-writer';
import { writeSchema } from '../schema/write-schema';
import { symbolAt, ts } from '../typescript';

/** What an expression stands for. A `part` is what Fastify's `request.file()` gives, and `fields` the form in that. */
type Held = 'request' | 'query' | 'body' | 'part' | 'fields';

const FILE_READERS = ['file', 'files', 'parts', 'saveRequestFiles'];
const STREAM_READERS = ['pipe', 'on', 'once', 'read'];

/** Follows a handler's `@Req()` parameter through variables, and into the functions of the same file. */
export class RequestReads {
  private readonly checker: TypeChecker;
  private readonly found = new Map<string, EmittedRead>();
  private readonly followed = new Map<unknown, Held[]>();

  constructor(
    private readonly program: Program,
    private readonly refer: Refer,
  ) {
    this.checker = program.getTypeChecker();
  }

  of(parameter: ParameterDeclaration): EmittedRead[] {
    this.bind(parameter.name, 'request');
    return [...this.found.values()];
  }

  private bind(name: BindingName, held: Held): void {
    if (!ts.isIdentifier(name) && this.isTyped(name, held)) return;
    if (ts.isArrayBindingPattern(name)) return this.handOn(held);
    if (ts.isObjectBindingPattern(name)) {
      for (const { propertyName, name: target, dotDotDotToken } of name.elements) {
        const key = propertyName ?? target;
        if (dotDotDotToken || !('text' in key)) this.handOn(held);
        else this.pick(held, key.text, target, (next) => this.bind(target, next));
      }
      return;
    }
    const symbol = this.checker.getSymbolAtLocation(name);
    const declaration = symbol?.valueDeclaration;
    const followed = this.followed.get(symbol) ?? [];
    if (!declaration || followed.includes(held)) return;
    this.followed.set(symbol, [...followed, held]);
    const visit = (node: Node): void => {
      if (ts.isIdentifier(node) && node.text === name.text && node.parent !== declaration) {
        const meant = ts.isShorthandPropertyAssignment(node.parent)
          ? this.checker.getShorthandAssignmentValueSymbol(node.parent)
          : this.checker.getSymbolAtLocation(node);
        if (meant === symbol) this.use(node, held);
      }
      if (!ts.isTypeNode(node)) node.forEachChild(visit);
    };
    visit(ts.findAncestor(declaration, ts.isFunctionLike) ?? declaration.getSourceFile());
  }

  private use(expression: Node, held: Held): void {
    const node = outermost(expression);
    const { parent } = node;
    if (isAssigned(node) || isTested(node) || this.isTyped(node, held)) return;
    const key = keyReadFrom(node);
    if (key !== undefined) {
      if (!isAssigned(parent)) this.pick(held, key, outermost(parent), (next) => this.use(parent, next));
      return;
    }
    const target = this.receiverOf(node);
    if (target) this.bind(target, held);
    else this.handOn(held);
  }

  /** One property is read. `value` is where it ends up, and `follow` goes on from there. */
  private pick(held: Held, key: string, value: Node, follow: (next: Held) => void): void {
    const call = ts.isCallExpression(value.parent) && value.parent.expression === value ? value.parent : undefined;
    if (held === 'part') {
      if (key === 'fields') follow('fields');
    } else if (held === 'fields') this.note({ from: 'body', name: key, schema: { type: 'string' } });
    else if (held !== 'request') {
      if (call) this.handOn(held);
      else this.note({ from: held, name: key, schema: this.schemaAt(value, held) });
    } else if (key === 'query' || key === 'body') follow(key);
    else if (key === 'raw') follow('request');
    else if (key === 'rawBody') this.handOn('body');
    else if (STREAM_READERS.includes(key)) this.handOn('request');
    else if (FILE_READERS.includes(key)) {
      this.note({ from: key === 'file' ? 'file' : 'files' });
      if (call && key === 'file') this.use(call, 'part');
    }
  }

  /** The variable that takes a value, or the parameter of a function in this file. */
  private receiverOf(node: Node): BindingName | undefined {
    const { parent } = node;
    if (ts.isVariableDeclaration(parent)) return parent.name;
    if (ts.isBinaryExpression(parent) && isAssigned(parent.left) && ts.isIdentifier(parent.left)) return parent.left;
    if (!ts.isCallExpression(parent)) return undefined;
    const called = symbolAt(this.checker, parent.expression)?.valueDeclaration;
    if (!called || !(ts.isMethodDeclaration(called) || ts.isFunctionDeclaration(called)) || !called.body) return;
    const parameter = called.parameters[parent.arguments.findIndex((one) => one === node)] as
      ParameterDeclaration | undefined;
    return called.getSourceFile() === node.getSourceFile() && !parameter?.dotDotDotToken ? parameter?.name : undefined;
  }

  /** Notes a whole body or query whose type says what it holds, as after `request.body as Note`. */
  private isTyped(node: Node, held: Held): boolean {
    if (held !== 'query' && held !== 'body') return false;
    // The type of a pattern is made up from its names, unless it is written.
    if (!ts.isExpression(node) && !(node.parent as { type?: Node }).type) return false;
    const type = this.typeAt(node);
    const isOpen = type.getProperties().length === 0 || type.getStringIndexType() !== undefined;
    const schema = isOpen ? undefined : writeSchema(this.program, type, undefined, held, this.refer).schema;
    if (schema) this.note({ from: held, schema });
    return schema !== undefined;
  }

  private schemaAt(node: Node, from: 'query' | 'body'): JsonSchema | undefined {
    const { schema } = writeSchema(this.program, this.typeAt(node), undefined, from, this.refer);
    // Express types each value of a query as all that a parser could give.
    return from === 'query' && schema?.anyOf ? undefined : schema;
  }

  private typeAt(node: Node): Type {
    const { parent } = node;
    const written = ts.isVariableDeclaration(parent) && parent.type;
    const type = written ? this.checker.getTypeFromTypeNode(written) : this.checker.getTypeAtLocation(node);
    // The default in `{ page = 1 }` gives a type to what has none, and the request need not hold that type.
    const isGuessed = ts.isBindingElement(parent) && parent.initializer;
    return isGuessed ? this.checker.getAnyType() : type;
  }

  private handOn(held: Held): void {
    if (held !== 'part') this.note({ from: held === 'fields' ? 'body' : held });
  }

  private note(read: EmittedRead): void {
    const key = JSON.stringify([read.from, read.name]);
    if (!this.found.get(key)?.schema) this.found.set(key, read);
  }
}

/** The largest expression that still gives the same value: with its casts, its `await` and its fallback. */
function outermost(node: Node): Node {
  const { parent } = node;
  const { QuestionQuestionToken, BarBarToken } = ts.SyntaxKind;
  const isSame =
    ts.isParenthesizedExpression(parent) ||
    ts.isAsExpression(parent) ||
    ts.isTypeAssertionExpression(parent) ||
    ts.isNonNullExpression(parent) ||
    ts.isAwaitExpression(parent) ||
    (ts.isBinaryExpression(parent) && [QuestionQuestionToken, BarBarToken].includes(parent.operatorToken.kind));
  return isSame ? outermost(parent) : node;
}

function keyReadFrom(node: Node): string | undefined {
  const { parent } = node;
  if (ts.isPropertyAccessExpression(parent)) return parent.name.text;
  const isIndexed = ts.isElementAccessExpression(parent) && ts.isStringLiteralLike(parent.argumentExpression);
  return isIndexed ? parent.argumentExpression.text : undefined;
}

function isAssigned(node: Node): boolean {
  const { parent } = node;
  if (ts.isDeleteExpression(parent)) return true;
  return (
    ts.isBinaryExpression(parent) && parent.left === node && parent.operatorToken.kind === ts.SyntaxKind.EqualsToken
  );
}

/** Whether code only asks if the value is there. */
function isTested(node: Node): boolean {
  const { parent } = node;
  if (ts.isIfStatement(parent) || ts.isPrefixUnaryExpression(parent) || ts.isTypeOfExpression(parent)) return true;
  if (ts.isConditionalExpression(parent)) return parent.condition === node;
  const isGate = ts.isBinaryExpression(parent) && parent.operatorToken.kind === ts.SyntaxKind.AmpersandAmpersandToken;
  return isGate && parent.left === node;
}
