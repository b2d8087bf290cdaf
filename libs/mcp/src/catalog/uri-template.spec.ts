import fc from 'fast-check';

import { UriTemplate } from './uri-template';

const match = (template: string, uri: string) => new UriTemplate(template).match(uri);

describe('UriTemplate', () => {
  it.each([
    ['a://x', 'a://x', {}],
    ['a://x?v=1', 'a://x?v=1', {}],
    ['a://café/{id}', 'a://caf%C3%A9/é', { id: 'é' }],
    ['a://{id}', 'a://a%20b%2Fc', { id: 'a b/c' }],
    ['a://{id}', 'a://me@x.org', { id: 'me@x.org' }],
    ['a://{x,y}', 'a://1,2', { x: '1', y: '2' }],
    ['a://{x,y}', 'a://1', { x: '1' }],
    ['a://{list*}', 'a://1,2%2C3', { list: ['1', '2,3'] }],
    ['a://{name}.json', 'a://v1.json.json', { name: 'v1.json' }],
    ['a://{+path}', 'a://b/c?d', { path: 'b/c?d' }],
    ['a://{+dir}/{file}', 'a://b/c/d', { dir: 'b/c', file: 'd' }],
    ['a://{+path}{?rev}{#part}', 'a://b/c?rev=2#x/y', { path: 'b/c', rev: '2', part: 'x/y' }],
    ['a://x{#part}', 'a://x', {}],
    ['a://{name}{.ext}', 'a://b.tar.gz', { name: 'b.tar', ext: 'gz' }],
    ['a://{name}{.ext}', 'a://b', { name: 'b' }],
    ['a://b{.ext}', 'a://b.tar.gz', { ext: 'tar.gz' }],
    ['a://b{.ext*}', 'a://b.tar.gz', { ext: ['tar', 'gz'] }],
    ['a://x{/a,b}', 'a://x/1', { a: '1' }],
    ['a://x{/a}/end', 'a://x/end', {}],
    ['a://x{/path*}{.ext}', 'a://x/b/c%2Fd.md', { path: ['b', 'c/d'], ext: 'md' }],
    ['a://x{;page,pages,flag}', 'a://x;pages=2;flag', { pages: '2', flag: '' }],
    ['a://x{;id*,v}', 'a://x;id=1;id=2;v=3', { id: ['1', '2'], v: '3' }],
    ['a://x{?a,b}', 'a://x?b=1%262&a=', { a: '', b: '1&2' }],
    ['a://x{?a}{&b}', 'a://x?b=x=y', { b: 'x=y' }],
    ['a://x{?a,b}', 'a://x', {}],
    ['a://x{?tag*}', 'a://x?tag=1&tag=2', { tag: ['1', '2'] }],
    ['a://x?q={q}{&page}', 'a://x?page=2&q=b', { q: 'b', page: '2' }],
    ['a://{hash:2}/{hash}', 'a://ab/abcd', { hash: 'abcd' }],
  ])('%s matches %s', (template, uri, variables) => {
    expect(match(template, uri)).toStrictEqual(variables);
  });

  it.each([
    ['a://x', 'a://xy'],
    ['a://x.y', 'a://xzy'],
    ['a://{id}', 'a://'],
    ['a://{id}', 'a://b/c'],
    ['a://{id}', 'a://b?c'],
    ['a://{id}', 'a://%zz'],
    ['a://{id}', 'a://%C3'],
    ['a://{id}', 'a://\ud800'],
    ['a://{id:2}', 'a://abc'],
    ['a://{hash:2}/{hash}', 'a://xx/abcd'],
    ['a://x{/a}', 'a://x/1/2'],
    ['a://x{;id*}', 'a://x;id=1;other=2'],
    ['a://x{?a}', 'a://x?other=1'],
    ['a://x{?a}', 'a://x?a=1&a=2'],
    ['a://x{?a}', 'a://x?a=%'],
    ['a://x?v=1{&a}', 'a://x?a=1'],
  ])('%s does not match %j', (template, uri) => {
    expect(match(template, uri)).toBeUndefined();
  });

  it.each([
    ['orders/{id}', 'no scheme'],
    ['a://{id', 'braces'],
    ['a://id}', 'braces'],
    ['a://{}', 'no expression'],
    ['a://{=id}', 'no expression'],
    ['a://{user-id}', 'no expression'],
    ['a://{id:0}', 'no expression'],
    ['a://{a}{b}', 'nothing separates {b}'],
    ['a://x{&a}', 'write {?a}'],
    ['a://x{?a}{?b}', 'write {&b}'],
    ['a://x{?a}/y', 'follows the query'],
    ['a://x{?a}{/b}', 'follows the query'],
    ['a://x{#a}{?b}', 'follows the fragment'],
  ])('refuses %s', (template, reason) => {
    expect(() => new UriTemplate(template)).toThrow(reason);
  });

  it('names each variable once', () => {
    expect(new UriTemplate('a://{h:2}/{h}{/rest*}{?q}').variables).toEqual(['h', 'rest', 'q']);
    expect(new UriTemplate('a://x').variables).toEqual([]);
  });

  it('keeps __proto__ an ordinary name', () => {
    const variables = match('a://x{?__proto__*}', 'a://x?__proto__=1');
    expect(Object.getPrototypeOf(variables)).toBe(Object.prototype);
    expect(Object.entries(variables!)).toEqual([['__proto__', ['1']]]);
  });

  it('gives back whatever was expanded', () => {
    const template = new UriTemplate('a://{id}/x{/path*}{?q}{#part}');
    const text = fc.string({ unit: 'grapheme', minLength: 1 });
    const property = fc.property(text, fc.array(text, { minLength: 1 }), text, text, (id, path, q, part) => {
      const e = encodeURIComponent;
      const uri = `a://${e(id)}/x/${path.map(e).join('/')}?q=${e(q)}#${e(part)}`;
      expect(template.match(uri)).toEqual({ id, path, q, part });
    });
    fc.assert(property, { seed: 6570 });
  });

  it('finishes on a URI that a backtracking matcher never would', () => {
    expect(match('a://{+a}-{+b}-{+c}-{+d}-{+e}!', `a://${'-'.repeat(50_000)}`)).toBeUndefined();
  });
});
