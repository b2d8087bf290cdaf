import fc from 'fast-check';

import { TemplateIndex } from './template-index';
import { UriTemplate } from './uri-template';

function indexOf(sources: string[]) {
  const index = new TemplateIndex<string>();
  const templates = sources.map((source) => new UriTemplate(source));
  templates.forEach((template, at) => index.add(template, sources[at]));
  return { index, templates };
}

describe('TemplateIndex', () => {
  afterEach(() => jest.restoreAllMocks());

  it('prefers the most specific template, in whatever order they came', () => {
    const sources = ['a://{+path}', 'a://{id}', 'a://{id}.json', 'a://me', 'a://me{?v}', 'a://{id}/{part}'];
    for (const { index } of [indexOf(sources), indexOf(sources.toReversed())]) {
      const found = ['a://b/c/d', 'a://b', 'a://b.json', 'a://me', 'a://me?v=1', 'a://b/c'].map((u) => index.find(u));
      expect(found.map((entry) => entry?.value)).toEqual(sources);
      expect(found[5]?.variables).toEqual({ id: 'b', part: 'c' });
      expect(index.find('b://me')).toBeUndefined();
    }
  });

  it('removes one template and keeps those that share its text', () => {
    const { index, templates } = indexOf(['a://{x}', 'a://{y}', 'a://{x}/z']);
    expect(index.find('a://1')?.value).toBe('a://{x}');
    index.remove(templates[0]);
    expect(index.find('a://1')?.value).toBe('a://{y}');
    index.remove(templates[1]);
    index.remove(new UriTemplate('never://added'));
    expect(index.find('a://1')).toBeUndefined();
    expect(index.find('a://1/z')?.value).toBe('a://{x}/z');
  });

  it.each([
    ['a://kind#/{id}', 'a://kind500/7'],
    ['a://items/{id}/part#', 'a://items/7/part500'],
    ['a://{tenant}/t#/{+rest}', 'a://acme/t500/b/c'],
    ['a://find?kind=#;{&q}', 'a://find?q=1&kind=500;'],
  ])('tries one of 1,000 templates like %s', (pattern, uri) => {
    const { index } = indexOf(Array.from({ length: 1000 }, (_, n) => pattern.replace('#', String(n))));
    const match = jest.spyOn(UriTemplate.prototype, 'match');
    expect(index.find(uri)?.value).toBe(pattern.replace('#', '500'));
    expect(index.find(uri.replace('500', 'x'))).toBeUndefined();
    expect(match).toHaveBeenCalledTimes(1);
  });

  it('finds a template whenever one matches', () => {
    const path = fc.array(fc.constantFrom('x', '/', '.', '/{a}', '-{+b}', '{/c}', '{.d}', '{;e}'), { maxLength: 3 });
    const source = fc.tuple(path, fc.constantFrom('', '{?q}', '?x{&q}')).map(([p, q]) => `a:${p.join('')}${q}`);
    const uri = fc.array(fc.constantFrom('x', '/', '.', '-', ';e', '?x', '?q=1', '&x'), { maxLength: 4 });
    const property = fc.property(fc.array(source, { maxLength: 8 }), uri, (sources, parts) => {
      const { index, templates } = indexOf(sources);
      const text = `a:${parts.join('')}`;
      expect(index.find(text) !== undefined).toBe(templates.some((template) => template.match(text)));
    });
    fc.assert(property, { seed: 6570, numRuns: 1000 });
  });
});
