import { IsInt, IsNotEmpty, IsOptional, IsString, Min } from 'class-validator';
import { dto, pathsOf, read, valueOf } from '../schema.fixture';

describe('an object of scalars', () => {
  afterEach(() => jest.restoreAllMocks());

  it.each(['a"b', "a'b", 'a\\', 'a\nb', '`${a}`', '"];throw 1;//', '\u2028'])(
    'may have a property named %j',
    (name) => {
      const type = dto({ [name]: [Number, IsInt()] });
      expect({ ...valueOf(read(type, { [name]: 1 })) }).toEqual({ [name]: 1 });
      expect(read(type, { [name]: 1.5 }).ok).toBe(false);
    },
  );

  it('keeps its initial values, and has them checked', () => {
    const type = dto({ count: [Number, IsInt(), Min(1)], note: [String, IsOptional(), IsString()] }, { count: 3 });
    expect(valueOf(read(type, {}))).toStrictEqual(new type());
    const placeholder = dto({ note: [String, IsOptional(), IsNotEmpty()] }, { note: '' });
    expect(pathsOf(read(placeholder, {}))).toEqual(['note']);
  });

  it('has a misspelt property noticed, though it makes up the number', () => {
    const type = dto({ count: [Number, IsInt()], limit: [Number, IsOptional(), IsInt()] });
    expect(pathsOf(read(type, { count: 1, limt: 2 }))).toEqual(['limt']);
  });

  it('is read where code may not be generated', () => {
    const type = dto({ count: [Number, IsInt()] });
    const generate = jest.spyOn(globalThis, 'Function').mockImplementation(() => {
      throw new EvalError('Code generation from strings disallowed for this context');
    });
    const [valid, invalid] = [read(type, { count: 1 }), read(type, { count: 1.5 })];
    const attempts = generate.mock.calls.length;
    generate.mockRestore();
    expect([attempts, valueOf(valid).count, pathsOf(invalid)]).toEqual([1, 1, ['count']]);
  });
});
