import { Injectable, ValidationPipe } from '@nestjs/common';
import { Expose, Type } from 'class-transformer';
import * as v from 'class-validator';
import { McpModule, Tool } from 'nestjs-mcp-module';
import { start } from '../support/app';
import { say } from '../support/tools';

// Nest keeps the packages of the last pipe for all of them.
afterEach(() => void new ValidationPipe());

class Line {
  @Expose({ name: 'pair_count' })
  @v.ValidateBy({ name: 'isEven', validator: { validate: (value) => value % 2 === 0 } })
  count!: number;
}

class Order {
  @v.Length(2, 9) name!: string;
  @v.ValidateNested({ each: true }) @Type(() => Line) lines!: Line[];
}

@Injectable()
class Orders {
  @Tool() order({ lines }: Order) {
    return `${lines.length} lines`;
  }
}

describe('a ValidationPipe with another class-validator than ours', () => {
  const validatorPackage = { validate: (object: object) => v.validate(object) };
  const serve = (options: object) =>
    start(
      'fastify',
      { imports: [McpModule.forRoot({ limits: { maxErrors: 3 } })], providers: [Orders] },
      { setup: (app) => app.useGlobalPipes(new ValidationPipe({ validatorPackage, ...options })) },
    );

  it.each([{}, { disableErrorMessages: true }])(
    'tells the model each issue by its listed name (%j)',
    async (options) => {
      const { url } = await serve(options);
      expect(await say(url, 'order', { name: 'Ann', lines: [{ pair_count: 2 }] })).toBe('1 lines');
      const refusal = await say(url, 'order', { name: 'A', lines: [{ pair_count: 2 }, { pair_count: 3 }] });
      expect(refusal.split('\n').slice(1)).toEqual([
        '- name: name must be longer than or equal to 2 characters',
        '- lines[1].pair_count: count fails the check isEven',
      ]);
    },
  );

  it('stops at maxErrors', async () => {
    const { url } = await serve({});
    const refusal = await say(url, 'order', { name: 'Ann', lines: Array(50).fill({ pair_count: 1 }) });
    expect(refusal.match(/pair_count/g)).toHaveLength(3);
    expect(refusal).toContain('there may be more');
  });
});
