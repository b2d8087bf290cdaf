import fc from 'fast-check';
import { emptiedPast, hasMoreValues, isDeeper } from './nesting';

const long = (text: string) => text.padEnd(300_000);
const text = fc.string({ unit: fc.constantFrom(...'"\\[]{}é '), maxLength: 60, size: 'max' });
const { tree } = fc.letrec((tie) => ({
  tree: fc.oneof(
    { maxDepth: 6, depthSize: 'xlarge' },
    text,
    fc.array(tie('tree'), { maxLength: 3 }),
    fc.dictionary(text, tie('tree'), { maxKeys: 3 }),
  ),
}));

describe('hasMoreValues', () => {
  it('counts the values that parsing gives, however the text is laid out', () => {
    const count = (value: unknown): number =>
      typeof value === 'object' ? Object.values(value!).reduce((sum: number, one) => sum + count(one), 1) : 1;
    const check = (value: unknown, indent: number) => {
      const json = JSON.stringify([value], null, indent).replaceAll('[]', indent ? '[ ]' : '[]');
      expect([hasMoreValues(count(value), json), hasMoreValues(count(value) + 1, json)]).toEqual([true, false]);
    };
    fc.assert(fc.property(tree, fc.nat(2), check), { seed: 1, numRuns: 200 });
  });
});

describe('emptiedPast', () => {
  it('leaves alone what is within the levels, and keeps the rest too deep and as long', () => {
    let emptied = 0;
    const check = (value: unknown, levels: number) => {
      const whole = long(JSON.stringify([value]));
      const left = emptiedPast(levels, whole);
      const tooDeep = isDeeper([value], levels);
      expect([left.length, isDeeper(JSON.parse(left), levels)]).toEqual([whole.length, tooDeep]);
      expect(left === whole || tooDeep).toBe(true);
      if (left !== whole) emptied++;
    };
    fc.assert(fc.property(tree, fc.integer({ min: 1, max: 5 }), check), { seed: 1, numRuns: 200 });
    expect(emptied).toBeGreaterThan(20);
  });

  it('keeps what follows a deep part, and drops one that never ends', () => {
    const [open, close] = ['['.repeat(200_000), ']'.repeat(200_000)];
    expect(JSON.parse(emptiedPast(2, `{"a":${open}${close},"b":${open}${close},"id":7}`))).toEqual({
      a: [[]],
      b: [[]],
      id: 7,
    });
    expect(emptiedPast(2, open + open)).toBe('[[[');
  });
});
