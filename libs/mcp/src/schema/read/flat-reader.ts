import { type DtoModel, type FlatReader, SCALARS } from '../model/field-model';

const DECLINE: FlatReader = () => undefined;

/**
 * Reads an object of scalars that all came clean, with nothing beside them, as most items of a long list do. Code of
 * its own lets V8 learn one class's layout, which a loop that serves every DTO cannot: an order of 20 lines is read in
 * less than half the time. Only the class's property names go into that code, as JSON strings.
 */
export function flatReaderOf({ fields, create }: DtoModel): FlatReader {
  if (!fields.every(({ accepts }) => accepts)) return DECLINE;
  // Each test is called from a place of its own, where V8 can inline it.
  const tests = fields.map(({ value }) => [
    SCALARS[value.kind]!,
    ...value.rules.map((rule) => rule.shortcut?.() ?? rule.test),
  ]);
  const names = tests.map((list, at) => list.map((_, index) => `test${at}_${index}`));
  const passes = (at: number): string => names[at].map((test) => `${test}(value${at})`).join(' && ');
  const reads = fields.map(
    ({ name, required }, at) => `
      const value${at} = source[${JSON.stringify(name)}];
      if (${required} || value${at} !== undefined) {
        if (value${at} === '' || !((${passes(at)}) || accepts${at}(value${at}))) return;
        unread--;
      }`,
  );
  // An initial value must pass the checks too.
  const writes = fields.map(({ key, optional }, at) => {
    const held = `object[${JSON.stringify(key)}]`;
    return `
      if (value${at} !== undefined) ${held} = value${at};
      else if (${held} == null ? ${!optional} : !accepts${at}(${held})) return;`;
  });
  const code = `return (source) => {
    let unread = 0;
    for (const _ in source) unread++;
    ${reads.join('')}
    if (unread !== 0) return;
    const object = create();
    ${writes.join('')}
    return object;
  }`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    const bind = new Function('create', ...fields.map((_, at) => `accepts${at}`), ...names.flat(), code);
    return (bind as (...values: unknown[]) => FlatReader)(
      create,
      ...fields.map(({ accepts }) => accepts),
      ...tests.flat(),
    );
  } catch (error) {
    // Node runs with --disallow-code-generation-from-strings.
    if ((error as Error).name === 'EvalError') return DECLINE;
    throw error;
  }
}
