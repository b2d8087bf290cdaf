import { ApiProperty } from '@nestjs/swagger';
import { Exclude, Expose, instanceToPlain, Transform, Type } from 'class-transformer';
import * as v from 'class-validator';
import { compileOutput } from '.';
import { McpProperty } from '../decorators/mcp-property.decorator';
import { dto, issuesOf, judge, pathsOf, settings, valueOf } from './schema.fixture';

class Customer {
  @v.IsEmail() email!: string;
  @Exclude() @v.IsString() password!: string;
}

class Receipt {
  @Expose({ name: 'receipt_id' }) @v.IsInt() id!: number;
  @v.IsDate() at!: Date;
  @Transform(({ value }) => `*${value.slice(-2)}`, { toPlainOnly: true }) @v.Length(6) card!: string;
  @Transform(({ value }) => value / 100, { toPlainOnly: true }) @ApiProperty({ type: 'number' }) total!: number;
  @Type(() => Customer) customers!: Customer[];
  @v.IsOptional() @v.IsString() note?: string | null;
  @Expose() get label(): string {
    return `#${this.id}`;
  }
}

const DATA = {
  id: 7,
  at: new Date(0),
  card: '123456',
  total: 250,
  customers: [{ email: 'a@example.com', password: 'x' }],
  note: null,
  secret: 1,
};
const WRITTEN = {
  receipt_id: 7,
  at: '1970-01-01T00:00:00.000Z',
  card: '*56',
  total: 2.5,
  customers: [{ email: 'a@example.com' }],
  label: '#7',
};
const instance = () => Object.assign(new Receipt(), DATA);

function write(type, value: unknown, serialized?: boolean) {
  const shape = compileOutput(type, settings);
  const written = valueOf(shape.write(value, serialized));
  expect(judge(shape.schema)(written)).toBe(true);
  return written;
}

describe('a result', () => {
  it.each([
    ['an instance', instance()],
    ['plain data', DATA],
    ['what class-transformer made plain', instanceToPlain(instance())],
  ])('is the same from %s', (_, value) => expect(write(Receipt, value)).toStrictEqual(WRITTEN));

  it('is not transformed again when it is known to be serialised', () => {
    const Price = dto({ cents: [Number, Transform(({ value }) => value * 100)] });
    expect(write(Price, { cents: 2 })).toEqual({ cents: 200 });
    expect(write(Price, { cents: 200 }, true)).toEqual({ cents: 200 });
  });

  it('is not transformed again when its type shows that it was', () => {
    const Stamp = dto({ at: [Date, Transform(({ value }) => value.getTime(), { toPlainOnly: true })] });
    expect([write(Stamp, { at: new Date(5) }), write(Stamp, { at: 5 })]).toEqual([{ at: 5 }, { at: 5 }]);
  });

  it('is checked, and never converted', () => {
    const shape = compileOutput(Receipt, settings);
    expect(pathsOf(shape.write({ ...DATA, id: '7', at: new Date(NaN), customers: [{ email: 'x' }, null] }))).toEqual([
      'receipt_id',
      'at',
      'customers[0].email',
      'customers[1]',
    ]);
    expect([undefined, [], 'text'].map((value) => pathsOf(shape.write(value)))).toEqual([[''], [''], ['']]);
  });

  it('keeps what an instance excludes to itself, wherever it turns up', () => {
    const customer = Object.assign(new Customer(), DATA.customers[0]);
    expect(write(dto({ any: [Object, McpProperty()] }), { any: { list: [customer] } })).toEqual({
      any: { list: [{ email: 'a@example.com' }] },
    });
    expect(write({ type: 'object' }, customer)).toEqual({ email: 'a@example.com' });
    expect(write(dto({ password: [String, v.IsOptional()] }), customer)).toEqual({});
  });

  it('has only what is exposed under a class-wide @Exclude, and nothing that needs a group', () => {
    @Exclude()
    class Public {
      @Expose() name!: string;
      @v.IsString() token!: string;
      @Expose({ groups: ['admin'] }) role!: string;
    }
    expect(write(Public, { name: 'n', token: 't', role: 'r' })).toEqual({ name: 'n' });
  });

  it('writes sets, maps, subtypes and objects with toJSON as JSON', () => {
    class Id {
      toJSON() {
        return 'id';
      }
    }
    const discriminator = { property: 'kind', subTypes: [{ name: 'customer', value: Customer }] };
    const Mixed = dto({
      set: [Set, v.IsInt({ each: true })],
      map: [Map, Type(() => Date)],
      id: [Id, Expose()],
      big: [BigInt, Expose()],
      who: [Object, Type(() => Object, { discriminator })],
      gone: [Object, v.IsString(), McpProperty({ nullable: true })],
    });
    const who = Object.assign(new Customer(), DATA.customers[0]);
    expect(
      write(Mixed, { set: new Set([1]), map: new Map([['a', new Date(0)]]), id: new Id(), big: 1n, who, gone: null }),
    ).toEqual({
      set: [1],
      map: { a: WRITTEN.at },
      id: 'id',
      big: '1',
      who: { kind: 'customer', email: 'a@example.com' },
      gone: null,
    });
  });

  it('advertises no format that a valid value could miss', () => {
    const Loose = dto({ day: [String, v.IsDateString()], site: [String, v.IsUrl()] });
    expect(write(Loose, { day: '2030-01-31', site: 'example.com' })).toEqual({
      day: '2030-01-31',
      site: 'example.com',
    });
  });

  it('is refused when it contains itself', () => {
    class Link {
      @v.IsOptional() @Type(() => Link) next?: Link;
      @v.IsOptional() any?: unknown;
    }
    const loop: Link = {};
    loop.next = loop;
    for (const value of [loop, { any: loop }]) {
      expect(issuesOf(compileOutput(Link, settings).write(value))[0].message).toMatch(/may contain itself/);
    }
  });

  it('names the keys of a Map as a result without a schema does', () => {
    const Days = dto({ counts: [Map, Type(() => Number)], extra: [Object, v.Allow()] });
    const counts = new Map([[new Date(0), 1]]);
    const extra = new Map([{ id: 1 }, { id: 2 }].map((key) => [key, key.id]));
    expect(write(Days, { counts, extra })).toEqual({
      counts: { '1970-01-01T00:00:00.000Z': 1 },
      extra: { '{"id":1}': 1, '{"id":2}': 2 },
    });
  });

  it('needs declared properties, at every level', () => {
    class Entity {
      id!: number;
      @Exclude() password!: string;
    }
    expect(() => compileOutput(Entity, settings)).toThrow(/Entity declares no properties/);
    expect(() => compileOutput(dto({ owner: [Entity, Expose()] }), settings)).toThrow(
      /Dto\.owner: Entity declares no properties/,
    );
  });
});
