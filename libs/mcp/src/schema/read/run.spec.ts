import { Type } from 'class-transformer';
import * as v from 'class-validator';
import { compileInput, type Reading } from '..';
import { dto, issuesOf, pathsOf, read, settings, valueOf } from '../schema.fixture';
import { Search } from '../search-dto.fixture';

describe("the app's own validators", () => {
  @v.ValidatorConstraint({ name: 'isFree', async: true })
  class IsFree {
    constructor(private readonly lookUp: (name: string) => Promise<boolean>) {}
    validate(name: string) {
      return this.lookUp(name);
    }
    defaultMessage() {
      return '$property is taken';
    }
  }
  const Item = dto({ name: [String, v.MaxLength(5), v.Validate(IsFree)] });
  const shape = compileInput(dto({ items: [Array, v.ArrayMaxSize(3), Type(() => Item)] }), settings);
  const lookUp = jest.fn();
  const check = async (...names: unknown[]): Promise<Reading> => shape.read({ items: names.map((name) => ({ name })) });

  beforeEach(() => {
    lookUp.mockReset().mockImplementation(async (name) => name !== 'root');
    v.useContainer({ get: (type) => type === IsFree && new IsFree(lookUp) }, { fallback: true });
  });

  it('come from a container that is set after boot, and may be asynchronous', async () => {
    expect((await check('a')).ok).toBe(true);
    expect(issuesOf(await check('a', 'root'))).toEqual([{ path: 'items[1].name', message: 'name is taken' }]);
  });

  it('are spared values that are invalid already', async () => {
    expect(pathsOf(await check({ $ne: 1 }, 'too long'))).toEqual(['items[0].name', 'items[1].name']);
    expect(pathsOf(await check('a', 'b', 'c', 'd'))).toEqual(['items']);
    expect(lookUp).not.toHaveBeenCalled();
  });

  it('fail the read when they throw', async () => {
    lookUp.mockRejectedValue(new Error('database down'));
    await expect(check('a', 'b')).rejects.toThrow('database down');
  });
});

describe('limits', () => {
  it('stops at maxIssues in a 4 MiB array of invalid items', () => {
    let built = 0;
    class Counted {
      @v.IsString() sku!: string;
      constructor() {
        built++;
      }
    }
    const shape = compileInput(dto({ lines: [Array, Type(() => Counted)] }), settings);
    built = 0;
    const reading = shape.read({ lines: Array(1_400_000).fill({}) });
    expect(reading).toMatchObject({ truncated: true, issues: { length: 20 } });
    expect(built).toBe(21);
    expect(read(Search, { ids: Array(1_000_000).fill('a') })).toMatchObject({
      truncated: true,
      issues: { length: 20 },
    });
    expect(read(Search, { ids: Array(20).fill('a') })).toMatchObject({ truncated: false, issues: { length: 20 } });
  });

  it('stops parsing strings that only look like JSON', () => {
    const parse = jest.spyOn(JSON, 'parse');
    expect(read(Search, { lines: Array(10_000).fill('{') }).ok).toBe(false);
    expect(parse.mock.calls.length).toBeLessThan(30);
    parse.mockRestore();
  });

  it('checks that 300,000 items are unique without comparing every pair', () => {
    const ids = Array.from({ length: 300_000 }, (_, id) => id);
    const Keyed = dto({ ids: [Array, v.ArrayUnique((id: number) => `key ${id}`), v.IsInt({ each: true })] });
    expect(read(Keyed, { ids }).ok).toBe(true);
    expect(pathsOf(read(Keyed, { ids: [...ids, 7] }))).toEqual(['ids']);
  });

  it('refuses nesting that hides in a string or has no end', () => {
    expect(pathsOf(read(Search, { extra: `${'{"a":'.repeat(5000)}1${'}'.repeat(5000)}` }))).toEqual(['extra']);
    class Link {
      @v.IsOptional() @Type(() => Link) next?: Link;
    }
    const loop: Link = {};
    loop.next = loop;
    expect(issuesOf(read(Link, loop))[0].message).toBe('is nested too deeply');
  });

  it('finds __proto__ and constructor harmless', () => {
    const poison = '"__proto__":{"admin":true},"constructor":{"prototype":{"admin":true}}';
    const value = valueOf(
      read(
        Search,
        JSON.parse(`{${poison},"first":{"sku":"a",${poison}},"extra":{"deep":[{${poison}}],"constructor":"Lotus"}}`),
      ),
    );
    expect(value).toBeInstanceOf(Search);
    expect(JSON.stringify(value)).toBe(
      '{"limit":10,"first":{"quantity":1,"sku":"a"},"extra":{"deep":[{}],"constructor":"Lotus"}}',
    );
    expect([value.admin, value.first.admin, value.extra.deep[0].admin, {}['admin']]).toEqual(Array(4).fill(undefined));
    expect(read(dto({ valueOf: [String, v.IsOptional(), v.IsString()] as any }), {}).ok).toBe(true);
  });
});
