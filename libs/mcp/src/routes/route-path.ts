import { BadRequestException } from '@nestjs/common';

import type { Fields } from '../utils/objects';
import { textOf } from './request/form-values';
import { escaped } from './request/query-parser';

/** A place in a route's path that an argument fills. */
export interface PathParameter {
  name: string;
  optional: boolean;
  /** Takes several segments. */
  wildcard: boolean;
}

/** A nested list is an optional group. */
type Token = string | PathParameter | Token[];

// Express's syntax and Fastify's: an escape, `:name(regex)?`, a wildcard, a brace, or any other character.
const TOKEN =
  /\\(.)|:(:)|:([$\p{ID_Continue}]+)(\((?:\\.|[^\\()]|\([^()]*\))*\))?(\?)?|(\*|\(\.\*\))([$\p{ID_Continue}]*)|(.)/gu;

/** A route's path pattern, filled from arguments that cannot leave their place in it. */
class RoutePath {
  readonly parameters: PathParameter[] = [];
  private readonly tokens: Token[] = [];

  constructor(pattern: string) {
    const groups = [this.tokens];
    for (const [, literal, colon, name, expression, mark, star, starName, other] of pattern.matchAll(TOKEN)) {
      const group = groups.at(-1)!;
      if (name || star) {
        const optional = groups.length > 1 || Boolean(mark);
        const wildcard = Boolean(star) || /^\(\.?[*+]\)$/.test(expression ?? '');
        const parameter = { name: name || starName || 'path', optional, wildcard };
        this.parameters.push(parameter);
        group.push(mark ? [group.pop() ?? '', parameter] : parameter);
      } else if (other === '{') {
        groups.push([]);
        group.push(groups.at(-1)!);
      } else if (other === '}') groups.pop();
      // In Express 4, `?` makes the character before it optional, and that may as well be there.
      else if (other !== '?') group.push(literal ?? colon ?? encodeURI(other));
    }
    // Each character was a token, so that `?` could take the last one back. A call need not go through them singly.
    for (let at = this.tokens.length - 1; at > 0; at--) {
      const [before, token] = this.tokens.slice(at - 1);
      if (typeof before === 'string' && typeof token === 'string') this.tokens.splice(at - 1, 2, before + token);
    }
  }

  fill(args: Fields): string {
    return fillTokens(this.tokens, args) || '/';
  }
}

/** The paths of one route. A call takes the one that its arguments fill. */
export class RoutePaths {
  /** Those of all the paths. One that some path lacks is optional. */
  readonly parameters: PathParameter[] = [];
  private readonly paths: RoutePath[];

  constructor(patterns: string[]) {
    this.paths = patterns.map((pattern) => new RoutePath(pattern));
    for (const parameter of this.paths.flatMap(({ parameters }) => parameters)) {
      const { name } = parameter;
      if (this.parameters.some((one) => one.name === name)) continue;
      const needs = ({ parameters }: RoutePath): boolean =>
        parameters.some((one) => one.name === name && !one.optional);
      this.parameters.push({ ...parameter, optional: !this.paths.every(needs) });
    }
  }

  /** The first path that has a place for each argument given, and needs no other. */
  choose(args: Fields): RoutePath {
    if (this.paths.length === 1) return this.paths[0];
    const given = this.parameters.filter(({ name }) => args[name] != null).map(({ name }) => name);
    const chosen = this.paths.find(
      ({ parameters }) =>
        given.every((name) => parameters.some((one) => one.name === name)) &&
        parameters.every(({ name, optional }) => optional || given.includes(name)),
    );
    if (chosen) return chosen;
    const ways = this.paths.map(({ parameters }) => parameters.map(({ name }) => name).join(' and ') || 'none');
    throw new BadRequestException(
      `Of the values for the path, give just one of these: ${[...new Set(ways)].join('; ')}`,
    );
  }
}

function fillTokens(tokens: Token[], args: Fields): string {
  let path = '';
  for (const token of tokens) {
    if (typeof token === 'string') path += token;
    else if (Array.isArray(token)) path += fillGroup(token, args);
    else if (token.wildcard)
      path += textOf(args[token.name])
        .split('/')
        .map((text) => segmentOf(text, token.name))
        .join('/');
    else path += segmentOf(textOf(args[token.name]), token.name);
  }
  return path;
}

function fillGroup(group: Token[], args: Fields): string {
  const isGiven = (token: Token): boolean =>
    typeof token === 'string' || Array.isArray(token) || args[token.name] != null;
  if (group.every(isGiven)) return fillTokens(group, args);
  const [lost, lacking] = [true, false].map((given) => parametersIn(group).find((one) => isGiven(one) === given));
  if (lost) throw new BadRequestException(`${lost.name} has a place in the path only beside ${lacking!.name}`);
  return '';
}

function segmentOf(text: string, name: string): string {
  if (text !== '' && text !== '.' && text !== '..') return escaped(text, name);
  throw new BadRequestException(`${name} is part of a URL's path, where "", "." and ".." are not allowed`);
}

function parametersIn(tokens: Token[]): PathParameter[] {
  return tokens.flatMap((token) =>
    typeof token === 'string' ? [] : Array.isArray(token) ? parametersIn(token) : token,
  );
}
