import { BadRequestException } from '@nestjs/common';

import { ignore } from '../../utils/async';
import { type Fields, isFields } from '../../utils/objects';
import { quote } from '../../utils/text';
import type { Layout, OpenPlace, RouteInput } from '../input/route-input';
import { consumedBy, type Source } from '../input/route-parameters';
import { droppedNulls } from '../input/route-shape';
import { readerOf, transformedIn } from '../input/value-readers';
import type { Route } from '../route-address';
import { ConversionCheck } from './conversion-check';
import { type FormParser, isFlipped, isSpoilt, type Pair, textOf, ValueEncoder, type ValueReader } from './form-values';
import { type EncodedBody, type FileArgument, fileBody, multipartBody, parseMultipart } from './multipart';

/** The parts of a request that a call's arguments make. */
export class RequestParts {
  readonly query: Pair[] = [];
  body: EncodedBody | undefined;
  /** The query's lists that go as a repeated key, which a parser may not give as a list. */
  readonly lists: string[] = [];
  /** The query's objects that it does not give as objects. Only middleware that parses the query anew still could. */
  readonly objects: string[] = [];
  /** The arguments that do not reach the route, of which the model must be told. */
  readonly ignored: string[] = [];
}

const MAX_URL_LENGTH = 8192;
/** Parsers drop any further ones in silence. */
const MAX_QUERY_VALUES = 1000;

/** A place that holds one text under each name, and nothing else. */
const asText: FormParser = (pairs) => (pairs.length === 1 ? { [pairs[0][0]]: pairs[0][1] } : {});

/** Puts checked arguments into the parts of a request, in the form in which one route reads them. */
export class RequestWriter {
  private readonly layout: Layout;
  private readonly listed: Set<string>;
  private readonly transformed: string[];
  private readonly conversions: ConversionCheck;
  private readonly readers = new Map<string, ValueReader | undefined>();

  constructor(
    private readonly route: Route,
    private readonly input: RouteInput,
    /** Whether the route only reads, so that an empty filter which cannot be sent does no harm. */
    private readonly readOnly: boolean,
  ) {
    const { path, query, body, headers, files = [], whole } = (this.layout = input.layout);
    this.listed = new Set([...path, ...query, ...body, ...headers, ...files, ...whole]);
    this.transformed = transformedIn(input.parameters);
    this.conversions = new ConversionCheck(route, input);
  }

  /** The arguments with each boolean of the path as the text that the route reads it from. */
  async forPath(args: Fields): Promise<Fields> {
    const values = { ...args };
    for (const name of this.layout.path.filter((one) => typeof args[one] === 'boolean')) {
      const text = (await this.encoderOf('path', name, asText).encode(args[name]))?.pairs[0]?.[1];
      if (!text) throw unsendable(name, 'path');
      values[name] = text;
    }
    return values;
  }

  /** Throws a 400 for an argument that the route would get as another value. */
  async write(args: Fields, parser: () => FormParser): Promise<RequestParts> {
    if (this.conversions.isNeeded) await this.conversions.check(args);
    const parts = new RequestParts();
    const query = this.valuesFor('query', args) as Fields;
    for (const name in query) {
      const value = query[name];
      if (typeof value === 'string' || typeof value === 'number') parts.query.push([name, textOf(value)]);
      else parts.query.push(...(await this.pairsOf('query', name, value, parser(), parts)));
    }
    if (parts.query.length > MAX_QUERY_VALUES)
      throw new BadRequestException(`The arguments make a query of more than ${MAX_QUERY_VALUES} values`);
    const { hasBody, files } = this.layout;
    if (!hasBody && !files) return parts;

    parts.ignored.push(...droppedNulls(args, this.layout));
    const body = this.valuesFor('body', args);
    if (files) parts.body = await this.formOf(body as Fields, args, parts);
    else
      parts.body = this.bodyOf(this.transformed.length > 0 && isFields(body) ? await this.forTransforms(body) : body);
    return parts;
  }

  private valuesFor(place: OpenPlace, args: Fields): unknown {
    const { whole, rest } = this.layout;
    const given = whole.includes(place) ? args[place] : undefined;
    if (given !== undefined && !isFields(given)) return given;
    const values = { ...given };
    for (const name of this.layout[place])
      if (Object.hasOwn(args, name) && args[name] !== undefined) values[name] = args[name];
    if (rest === place) for (const name in args) if (!this.listed.has(name)) values[name] ??= args[name];
    return values;
  }

  private async pairsOf(
    place: OpenPlace,
    name: string,
    given: unknown,
    parse: FormParser,
    parts: RequestParts,
  ): Promise<Pair[]> {
    // The schema of a declared input may have made dates.
    const value: unknown = JSON.parse(JSON.stringify(given));
    if (typeof value === 'string' || typeof value === 'number') return [[name, textOf(value)]];
    if (place === 'query') checkLength(JSON.stringify(value).length);
    const encoder = this.encoderOf(place, name, parse);
    const encoding = await encoder.encode(value);
    const isList = encoding && (encoding.needsList || Array.isArray(encoding.parsed));
    if (isList && place === 'query') parts.lists.push(name);
    if (encoding && (place === 'query' || !encoding.needsList)) return encoding.pairs;

    const isEmpty = typeof value === 'object' && Object.keys(value ?? {}).length === 0;
    if (value === null || (isEmpty && this.readOnly)) {
      parts.ignored.push(name);
      return [];
    }
    const separator = Array.isArray(value) && (await encoder.separatorIn(value));
    if (separator) throw new BadRequestException(`No item of ${name} may contain "${separator}"`);
    const nested =
      place === 'query' && isFields(value) && (await this.encoderOf(place, name, parseMultipart).encode(value));
    if (!nested || nested.pairs.length === 0 || isFields(parse(nested.pairs)[name])) throw unsendable(name, place);
    parts.objects.push(name);
    return nested.pairs;
  }

  private async formOf(values: Fields, args: Fields, parts: RequestParts): Promise<EncodedBody> {
    const pairs: Pair[] = [];
    for (const name in values) pairs.push(...(await this.pairsOf('body', name, values[name], parseMultipart, parts)));
    const files = this.layout.files!.flatMap((field) =>
      [args[field] ?? []].flat().map((file): [string, FileArgument] => [field, file as FileArgument]),
    );
    return multipartBody(pairs, files);
  }

  /** A transform that was written for a form, such as `value === 'true'`, gets the text that it expects. */
  private async forTransforms(body: Fields): Promise<Fields> {
    for (const name of this.transformed) {
      const value = body[name];
      const read = this.readerOf('body', name);
      if (!read || value === null || (typeof value !== 'boolean' && typeof value !== 'object')) continue;
      const outcome = await Promise.resolve(structuredClone(value)).then(read).catch(ignore);
      if (outcome !== undefined && !isFlipped(value, outcome) && !isSpoilt(outcome)) continue;
      const text = (await this.encoderOf('body', name, asText).encode(value))?.pairs[0]?.[1];
      if (text !== undefined) body[name] = text;
      else if (outcome !== undefined) throw unsendable(name, 'body');
    }
    return body;
  }

  private bodyOf(body: unknown): EncodedBody {
    const whole = this.input.parameters.find(({ source, name }) => source === 'body' && !name);
    if (whole?.type === Buffer) return fileBody('body', body as FileArgument);
    if (typeof body !== 'string') return { type: 'application/json', bytes: Buffer.from(JSON.stringify(body)) };
    const type = consumedBy(this.route).find((one) => !one.includes('json')) ?? 'text/plain';
    return { type: `${type}; charset=utf-8`, bytes: Buffer.from(body) };
  }

  private encoderOf(source: Source, name: string, parse: FormParser): ValueEncoder {
    return new ValueEncoder(name, parse, this.readerOf(source, name));
  }

  private readerOf(source: Source, name: string): ValueReader | undefined {
    if (!this.listed.has(name)) return readerOf(this.route, this.input.parameters, source, name);
    const key = `${source} ${name}`;
    if (!this.readers.has(key)) this.readers.set(key, readerOf(this.route, this.input.parameters, source, name));
    return this.readers.get(key);
  }
}

/** Throws if a URL of this length is more than servers take. */
export function checkLength(length: number): void {
  if (length > MAX_URL_LENGTH)
    throw new BadRequestException(`The arguments make a URL of more than ${MAX_URL_LENGTH} characters`);
}

/** The refusal of an argument that no encoding gets through to the route. */
export function unsendable(name: string, place: string): BadRequestException {
  return new BadRequestException(
    `The route cannot read this value of ${quote(name)} from its ${place} unchanged. Send another, or leave it out`,
  );
}
