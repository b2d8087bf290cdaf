import { Logger, type Type, ValidationPipe } from '@nestjs/common';
import fc from 'fast-check';
import { compileInput, pipeRulesOf } from '.';
import { FEATURE_NAMES, PIPES, ruledDtos } from './generated-rules.fixture';
import { settings } from './schema.fixture';

// Many generated DTOs earn a warning, which other specs check.
beforeAll(() => void jest.spyOn(Logger.prototype, 'warn').mockImplementation(() => {}));
afterAll(() => jest.restoreAllMocks());

const SEED = 20261222;
const copy = (value: unknown) => JSON.parse(JSON.stringify(value));

describe('over generated DTOs, with a real ValidationPipe as the oracle', () => {
  const all = fc.sample(ruledDtos(), { seed: SEED, numRuns: 120 });

  it('meets every feature', () => {
    expect(new Set(all.flatMap(({ features }) => features))).toEqual(new Set(FEATURE_NAMES));
  });

  it.each(PIPES)('a tool refuses what the pipe refuses, and makes the same instance: %j', async (options) => {
    const pipe = new ValidationPipe({ ...options, transform: true });
    const counts = { refused: 0, accepted: 0, stricter: 0 };
    for (const [seed, { label, property, values }] of all.entries()) {
      const metatype = property[0] as Type<object>;
      const shape = compileInput(metatype, { ...settings, pipes: pipeRulesOf([pipe]) });
      for (const sample of fc.sample(values, { seed, numRuns: 4 })) {
        const args = shape.normalize(copy(sample));
        const reading = await shape.read(copy(sample));
        const instance = await pipe.transform(copy(args), { type: 'body', metatype }).catch(() => undefined);
        if (!instance) expect({ label, args, ok: reading.ok }).toEqual({ label, args, ok: false });
        counts[!instance ? 'refused' : reading.ok ? 'accepted' : 'stricter']++;
        if (!instance || !reading.ok) continue;
        // A tool drops unknown properties, with or without a whitelist.
        delete instance.unknown;
        expect({ label, args, value: reading.value }).toStrictEqual({ label, args, value: instance });
      }
    }
    // Refusing everything would satisfy the property.
    expect(counts.refused).toBeGreaterThan(10);
    expect(counts.accepted).toBeGreaterThan(2 * counts.stricter);
  });
});
