import { unescape } from 'node:querystring';
import { climbs, hasParentSegment, replacesFolder } from './file-paths';

/** The decoded values that a URI gives a template's variables. An exploded variable (`{/path*}`) is a list. */
export type UriVariables = Record<string, string | string[]>;

interface Variable {
  name: string;
  explode: boolean;
  /** The `3` of `{name:3}`. */
  maxLength: number;
}

/** One part of a template: the fixed text `lead`, and then perhaps a variable whose value holds none of `stops`. */
interface Step {
  lead: string;
  value?: { variable: Variable; operator: string; stops: string; optional: boolean };
}

const SCHEME = /^[a-z][a-z\d+.-]*:/i;
const VARIABLE = /^(\w+(?:\.\w+)*)(?:(\*)|:([1-9]\d{0,3}))?$/;

/**
 * An RFC 6570 template, read backwards: from a URI to its variables, in time linear in the URI's length.
 *
 * `{id}` and `{+path}` need a value; variables with any other operator are optional. Where a URI can be divided in
 * several ways, the earlier variable takes the shorter value.
 */
export class UriTemplate {
  /** Empty for a static URI. */
  readonly variables: readonly string[];
  /** Text that every matching URI holds in this order, the first at its start and the last at its end. */
  readonly literals: readonly string[];
  /** Compared item by item: the greater is the more specific template. */
  readonly specificity: readonly number[];

  /** Whether it is a `file:` template, whose variables must not lead out of its folder. */
  readonly namesFiles: boolean;

  private readonly steps: Step[] = [];
  private readonly query = new Map<string, Variable>();

  constructor(private readonly template: string) {
    if (!SCHEME.test(template)) this.fail('it has no scheme. Start it with one, as in "orders://{id}"');
    this.namesFiles = /^file:/i.test(template);
    const pieces = (normalizeUri(template) ?? this.fail('it is not well-formed Unicode')).split(/\{([^{}]*)\}/);
    const names = pieces.flatMap((piece, index) => (index % 2 ? this.addExpression(piece) : this.addLiteral(piece)));
    this.variables = [...new Set(names)];

    const outline = pieces.map((piece, index) => (index % 2 ? '{' : piece)).join('');
    // Query variables can stand before, between and after the fixed pairs.
    this.literals = outline.split(this.query.size ? /[{?&]+/ : /\{+/);
    const values = this.steps.flatMap((step) => step.value ?? []);
    this.specificity = [
      outline.replaceAll('{', '').length,
      -values.filter((value) => !value.stops.includes('/')).length,
      -values.filter((value) => value.optional).length,
      -names.length,
    ];
  }

  /**
   * The variables of `uri`, without absent optional ones. Undefined if it does not match, is badly encoded, or could
   * lead out of the folder of a `file:` template.
   */
  match(uri: string): UriVariables | undefined {
    const normal = normalizeUri(uri);
    if (!normal?.startsWith(this.literals[0])) return undefined;
    const found: Found = [];
    const rest = this.query.size ? this.takeQuery(normal, found) : normal;
    const variables = this.takeSteps(rest, found) ? decodeAll(found) : undefined;
    if (!variables || !this.namesFiles) return variables;
    // The whole URI is checked too, because `{name}.{ext}` can make `..` of harmless parts.
    return hasParentSegment(normal) || Object.values(variables).flat().some(climbs) ? undefined : variables;
  }

  private addLiteral(text: string): string[] {
    if (/[{}]/.test(text)) this.fail('its braces do not pair up');
    if (!text) return [];
    const continuesQuery = text[0] === '#' || (text[0] === '&' && this.has('?'));
    if (this.query.size && !this.has('#') && !continuesQuery) this.fail(`"${text}" follows the query. Put it before`);
    this.steps.push({ lead: text });
    return [];
  }

  private addExpression(expression: string): string[] {
    const operator = /^[+#./;?&]/.exec(expression)?.[0] ?? '';
    const variables = expression
      .slice(operator.length)
      .split(',')
      .map((text): Variable => {
        const [, name, explode, maxLength] =
          VARIABLE.exec(text) ?? this.fail(`{${expression}} is no expression. Names hold letters, digits, "_" and "."`);
        return { name, explode: Boolean(explode), maxLength: Number(maxLength ?? Infinity) };
      });

    if (operator === '?' || operator === '&') {
      if (this.has('#')) this.fail(`{${expression}} follows the fragment. Put it before`);
      const expected = this.query.size || this.has('?') ? '&' : '?';
      if (operator !== expected) this.fail(`write {${expected}${expression.slice(1)}} for {${expression}}`);
      for (const variable of variables) this.query.set(variable.name, variable);
    } else {
      if (this.query.size && operator !== '#' && !this.has('#') && !this.steps.at(-1)?.lead.startsWith('&')) {
        this.fail(`{${expression}} follows the query. Put it before`);
      }
      variables.forEach((variable, index) => this.addValue(variable, operator, index === 0));
    }
    return variables.map((variable) => variable.name);
  }

  private addValue(variable: Variable, operator: string, first: boolean): void {
    const afterValue = this.steps.at(-1)?.value !== undefined;
    const separated = operator === '.' || operator === '/' || operator === ';';
    let lead = separated ? operator : first ? (operator === '#' ? '#' : '') : ',';
    if (!lead && afterValue) this.fail(`nothing separates {${variable.name}} from the variable before it`);

    let stops = this.has('?') ? '/?#&' : '/?#';
    if (operator === '+' || operator === '#') stops = '';
    else if (operator === '/' && variable.explode) stops = '?#';
    // In `{name}{.ext}`, the extension is what follows the last dot.
    else if (!variable.explode && (operator === ';' || (operator === '.' && afterValue))) stops += operator;
    if (operator === ';') lead += variable.name;
    this.steps.push({ lead, value: { variable, operator, stops, optional: lead !== '' } });
  }

  /** Moves the query's declared pairs to `found`, and gives the URI without them. */
  private takeQuery(uri: string, found: Found): string {
    const [beforeFragment] = uri.split('#', 1);
    const start = beforeFragment.indexOf('?');
    if (start < 0) return uri;
    const others: string[] = [];
    const values = new Map<Variable, string[]>();
    for (const pair of beforeFragment.slice(start + 1).split('&')) {
      const [name] = pair.split('=', 1);
      const variable = this.query.get(name);
      if (variable) (values.get(variable) ?? values.set(variable, []).get(variable)!).push(pair.slice(name.length + 1));
      else if (pair) others.push(pair);
    }
    found.push(...values);
    return uri.slice(0, start) + (others.length ? `?${others.join('&')}` : '') + uri.slice(beforeFragment.length);
  }

  private takeSteps(uri: string, found: Found): boolean {
    const fits = this.fitsFrom(uri);
    if (!fits[0][0]) return false;
    let at = 0;
    for (const [index, { lead, value }] of this.steps.entries()) {
      if (!value) {
        at += lead.length;
        continue;
      }
      const end = uri.startsWith(lead, at) ? shortestEnd(uri, at + lead.length, value, fits[index + 1]) : -1;
      if (end < 0) continue;
      const items = itemsOf(uri.slice(at + lead.length, end), value);
      if (!items || (this.namesFiles && isRooted(items, uri.slice(0, at + lead.length), value))) return false;
      found.push([value.variable, items]);
      at = end;
    }
    return true;
  }

  /** `fits[s][i]` says that the steps from `s` on match the URI from `i` on. With this table, matching never backtracks. */
  private fitsFrom(uri: string): Uint8Array[] {
    let next = new Uint8Array(uri.length + 1);
    next[uri.length] = 1;
    const fits = [next];
    for (const { lead, value } of this.steps.toReversed()) {
      const row = value?.optional ? next.slice() : new Uint8Array(uri.length + 1);
      let runs = false;
      for (let at = uri.length; at >= lead.length; at--) {
        let ends = next[at] === 1;
        if (value) {
          runs = at < uri.length && !value.stops.includes(uri[at]) && (runs || next[at + 1] === 1);
          ends = (runs && opens(uri, at, value)) || (ends && value.optional);
        }
        if (ends && uri.startsWith(lead, at - lead.length)) row[at - lead.length] = 1;
      }
      fits.unshift((next = row));
    }
    return fits;
  }

  private has(delimiter: string): boolean {
    return this.steps.some((step) => step.lead.includes(delimiter));
  }

  private fail(reason: string): never {
    throw new Error(`${JSON.stringify(this.template)} is not a valid URI template: ${reason}`);
  }
}

type Value = NonNullable<Step['value']>;
type Found = [Variable, string[]][];

/** Percent-encodes spaces and non-ASCII text, so that both spellings of a URI are one. Undefined if it cannot be. */
export function normalizeUri(uri: string): string | undefined {
  try {
    return uri.replace(/[^!-~]+/g, encodeURI);
  } catch {
    return undefined;
  }
}

/** Whether a value can start here. The variable `;page` must not match the start of `;pages=2`. */
function opens(uri: string, at: number, value: Value): boolean {
  return value.operator !== ';' || uri[at] === '=' || uri[at] === ';';
}

function shortestEnd(uri: string, start: number, value: Value, restFits: Uint8Array): number {
  if (opens(uri, start, value)) {
    // A `;name` with no value ends here, provided that the rest of the template matches what follows.
    if (uri[start] === ';' && value.operator === ';' && restFits[start]) return start;
    for (let at = start; at < uri.length && !value.stops.includes(uri[at]); at++) if (restFits[at + 1]) return at + 1;
  }
  return value.optional && restFits[start] ? start : -1;
}

function itemsOf(text: string, { variable, operator }: Value): string[] | undefined {
  if (operator === ';') {
    const pairs = (variable.name + text).split(';');
    if (pairs.some((pair) => pair.split('=', 1)[0] !== variable.name)) return undefined;
    return pairs.map((pair) => pair.slice(variable.name.length + 1));
  }
  return variable.explode ? text.split(operator === '.' || operator === '/' ? operator : ',') : [text];
}

/** Whether a part of a `file:` URI's path is an absolute path of its own. */
function isRooted(items: string[], before: string, { operator }: Value): boolean {
  return !/[?#]/.test(before) && items.some((item) => replacesFolder(unescape(item), before, operator === '+'));
}

function decodeAll(found: Found): UriVariables | undefined {
  const values = new Map<string, string | string[]>();
  // A variable that stands twice, as in `{hash:2}/{hash}`, is read from its longest form and must agree with the rest.
  for (const [{ name, explode, maxLength }, encoded] of found.sort(([a], [b]) => b.maxLength - a.maxLength || 0)) {
    let items: string[];
    try {
      items = encoded.map(decodeURIComponent);
    } catch {
      return undefined;
    }
    const cut = (text: string): string => (text.length > maxLength ? [...text].slice(0, maxLength).join('') : text);
    if (!explode && (items.length > 1 || cut(items[0]) !== items[0])) return undefined;
    const known = values.get(name);
    if (known === undefined) values.set(name, explode ? items : items[0]);
    else if (cut(String(known)) !== String(items)) return undefined;
  }
  return Object.fromEntries(values);
}
