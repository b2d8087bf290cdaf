import { BadRequestException } from '@nestjs/common';

import type { Fields } from '../utils/objects';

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
  /\\(.)|:(:)|:([$\p{ID_Continue}]+)(?:\((?:\\.|[^\\()]|\([^()]*\))*\))?(\?)?|(\*|\(\.\*\))([$\p{ID_Continue}]*)|(.)/gu;

/** A route's path pattern, filled from arguments that cannot leave their place in it. */
export class RoutePath {
  readonly parameters: PathParameter[] = [];
  private readonly tokens: Token[] = [];

  constructor(pattern: string) {
    const groups = [this.tokens];
    for (const [, escaped, colon, name, mark, star, starName, other] of pattern.matchAll(TOKEN)) {
      const group = groups.at(-1)!;
      if (name || star) {
        const optional = groups.length > 1 || Boolean(mark);
        const parameter = { name: name || starName || 'path', optional, wildcard: Boolean(star) };
        this.parameters.push(parameter);
        group.push(mark ? [group.pop() ?? '', parameter] : parameter);
      } else if (other === '{') {
        groups.push([]);
        group.push(groups.at(-1)!);
      } else if (other === '}') groups.pop();
      else group.push(escaped ?? colon ?? encodeURI(other));
    }
  }

  fill(args: Fields): string {
    return fillTokens(this.tokens, args) || '/';
  }
}

/** The query string for these values: a list repeats its key, and an object nests in brackets. */
export function queryString(values: Fields): string {
  const pairs = Object.entries(values).flatMap(([name, value]) => pairsOf(encode(name, name), value, name));
  return pairs.length ? `?${pairs.join('&')}` : '';
}

function pairsOf(key: string, value: unknown, name: string): string[] {
  if (value === undefined || value === null) return [];
  if (typeof value !== 'object') return [`${key}=${encode(textOf(value), name)}`];
  return Object.entries(value).flatMap(([inner, item]) => {
    const repeated = Array.isArray(value) && typeof item !== 'object';
    return pairsOf(repeated ? key : `${key}%5B${encode(inner, name)}%5D`, item, name);
  });
}

function fillTokens(tokens: Token[], args: Fields): string {
  const given = (token: Token): boolean =>
    typeof token === 'string' || Array.isArray(token) || args[token.name] != null;
  const texts = tokens.map((token) => {
    if (typeof token === 'string') return token;
    if (Array.isArray(token)) return token.every(given) ? fillTokens(token, args) : '';
    const text = textOf(args[token.name]);
    const segments = token.wildcard ? text.split('/') : [text];
    if (segments.some((segment) => segment === '' || segment === '.' || segment === '..')) {
      throw new BadRequestException(`${token.name} is part of a URL's path, where "", "." and ".." are not allowed`);
    }
    return segments.map((segment) => encode(segment, token.name)).join('/');
  });
  return texts.join('');
}

/** An argument as it reads in a URL, before encoding. */
export function textOf(value: unknown): string {
  if (Array.isArray(value)) return value.map(textOf).join(',');
  return typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
}

function encode(text: string, name: string): string {
  try {
    return encodeURIComponent(text);
  } catch {
    throw new BadRequestException(`${name} is not well-formed Unicode`);
  }
}
