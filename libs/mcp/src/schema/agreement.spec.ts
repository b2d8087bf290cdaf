import { plainToInstance } from 'class-transformer';
import { validate } from 'class-validator';
import fc from 'fast-check';
import { compileInput, compileOutput } from '.';
import { dtos } from './generated-dto.fixture';
import { validationStore } from './model/declarations';
import { judge, settings } from './schema.fixture';

const SEED = 20260728;
const copy = (value: unknown) => JSON.parse(JSON.stringify(value));

function* cases(stated: boolean) {
  for (const { label, property, values } of fc.sample(dtos(stated), { seed: SEED, numRuns: 150 })) {
    yield {
      label,
      type: property[0] as new () => object,
      samples: fc.sample(values, { seed: SEED, numRuns: 20 }).map(copy),
    };
  }
}

/** Counts verdicts, so that a test shows that it met plenty of both. */
function tally() {
  const counts = [0, 0];
  return { add: (ok: boolean) => counts[Number(ok)]++, least: () => Math.min(...counts) };
}

/** Puts a value of another type, which no leniency applies to, in one place. */
function damage(value: any, random: () => number): unknown {
  const keys = typeof value === 'object' ? Object.keys(value) : [];
  if (!keys.length || random() % 4 === 0) return [1.5, true, 'word', [], {}, [{}], [[]]][random() % 7];
  const key = keys[random() % keys.length];
  return Object.assign(copy(value), { [key]: damage(value[key], random) });
}

/** Writes some numbers, booleans, objects and arrays as text. */
function loosen(value: unknown, random: () => number): unknown {
  if (typeof value === 'string') return value;
  const entries =
    typeof value === 'object' ? Object.entries(value!).map(([key, item]) => [key, loosen(item, random)]) : undefined;
  const loose = !entries ? value : Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
  return random() % 2 ? JSON.stringify(loose) : loose;
}

function seeded(): () => number {
  const numbers = fc.sample(fc.noBias(fc.nat(9_999)), { seed: SEED, numRuns: 9_973 });
  let index = 0;
  return () => numbers[index++ % numbers.length];
}

describe('over generated DTOs', () => {
  // class-validator slows down with every class that it knows.
  afterEach(() => validationStore().clear());

  it.each([false, true])(
    'the reader agrees with Ajv on the advertised schema (refuseUnknown: %s)',
    async (refuseUnknown) => {
      const [verdicts, random] = [tally(), seeded()];
      for (const { label, type, samples } of cases(true)) {
        const shape = compileInput(type, { ...settings, refuseUnknown });
        const accepts = judge(shape.schema);
        for (const args of samples.flatMap((sample) => [sample, damage(sample, random), { ...sample, zzz: 1 }])) {
          const { ok } = await shape.read(args);
          expect({ label, args, ok }).toEqual({ label, args, ok: accepts(args) });
          verdicts.add(ok);
        }
      }
      expect(verdicts.least()).toBeGreaterThan(1_000);
    },
  );

  it('the reader gives the verdict and the instance of class-transformer and class-validator', async () => {
    const verdicts = tally();
    for (const { label, type, samples } of cases(false)) {
      const shape = compileInput(type, settings);
      for (const args of samples) {
        const reading = await shape.read(args);
        const instance = plainToInstance(type, copy(args), { exposeUnsetFields: false });
        const ok = (await validate(instance, { whitelist: true })).length === 0;
        // A date that cannot be read is of the wrong type, which the reader refuses even where @ValidateIf is off.
        if (ok && JSON.stringify(args).includes('"soon"')) continue;
        expect({ label, args, ok: reading.ok }).toEqual({ label, args, ok });
        if (reading.ok) expect(reading.value).toStrictEqual(instance);
        verdicts.add(ok);
      }
    }
    expect(verdicts.least()).toBeGreaterThan(500);
  });

  it('loose arguments give what exact ones give, from the DTO and from its schema', async () => {
    const random = seeded();
    for (const { type, samples } of cases(true)) {
      const shape = compileInput(type, settings);
      for (const reader of [shape, compileInput(shape.schema, settings)]) {
        for (const args of samples.slice(0, 5)) {
          const loose = loosen(args, random);
          const exact = await reader.read(args);
          expect(await reader.read(loose)).toEqual(exact);
          expect(await reader.read(reader.normalize(loose))).toEqual(exact);
          if (exact.ok) expect(reader.normalize(loose)).toEqual(args);
        }
      }
    }
  });

  it('whatever is written satisfies the advertised schema', async () => {
    const [verdicts, random] = [tally(), seeded()];
    for (const { label, type, samples } of cases(true)) {
      const shape = compileOutput(type, settings);
      const accepts = judge(shape.schema);
      for (const result of samples.flatMap((sample) => [sample, damage(sample, random)])) {
        const written = await shape.write(result);
        const sound = written.ok ? accepts(written.value) : !accepts(result);
        expect({ label, result, sound }).toEqual({ label, result, sound: true });
        verdicts.add(written.ok);
      }
    }
    expect(verdicts.least()).toBeGreaterThan(1_000);
  });
});
