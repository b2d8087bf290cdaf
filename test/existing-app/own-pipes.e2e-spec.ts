import { AsyncLocalStorage } from 'node:async_hooks';
import { type ArgumentMetadata, BadRequestException, Body, Controller, Injectable, Post } from '@nestjs/common';
import { type PipeTransform, Scope, SetMetadata, UnprocessableEntityException } from '@nestjs/common';
import { UseInterceptors, UsePipes, ValidationPipe } from '@nestjs/common';
import * as transformer from 'class-transformer';
import * as v from 'class-validator';
import { McpContext, McpModule, McpRegistry, Prompt, Tool } from 'nestjs-mcp-module';
import { z } from 'zod';
import { start } from '../support/app';
import { Caller, said } from '../support/caller';
import { connect, textOf } from '../support/clients';
import { dataOf, say } from '../support/tools';

const { Expose, plainToInstance, Transform } = transformer;
const ran: string[] = [];
beforeEach(() => void (ran.length = 0));
// Nest keeps the packages of the last pipe for all of them.
afterEach(() => void new ValidationPipe());

@SetMetadata('options', { groups: ['admin'] })
class Order {
  @v.IsNotEmpty({ always: true }) @v.IsString({ always: true }) name!: string;
  @Transform(({ value }) => (ran.push('transform'), value * 100), { toClassOnly: true })
  @v.ValidateBy({ name: 'own', validator: { validate: () => ran.push('validator') > 0 } }, { always: true })
  @v.Max(900, { always: true })
  cents!: number;
  @v.IsOptional({ groups: ['user'] }) @v.IsBoolean({ groups: ['admin'] }) force?: boolean;
}

/** The same DTO on a route and on a tool. `seen` is what the tool's guard was shown. */
async function serve(pipes: PipeTransform[], dto: any = Order) {
  @Controller()
  class Route {
    @Post() @Reflect.metadata('design:paramtypes', [dto]) post(@Body() body: object) {
      return body;
    }
  }
  @Injectable()
  class Tools {
    @Tool() @Reflect.metadata('design:paramtypes', [dto]) order(order: object) {
      return { ...order, instance: order instanceof dto };
    }
  }
  const seen: unknown[] = [];
  const guard = { canActivate: (context: any) => seen.push(McpContext.of(context)?.params.arguments) > 0 };
  const { app, origin, url } = await start(
    'fastify',
    { imports: [McpModule.forRoot()], controllers: [Route], providers: [Tools] },
    { setup: (app) => app.useGlobalPipes(...pipes).useGlobalGuards(guard) },
  );
  const headers = { 'content-type': 'application/json' };
  const refuses = async (args: object) => [
    !(await fetch(origin, { method: 'POST', headers, body: JSON.stringify(args) })).ok,
    /^error: (?!Internal)/.test(await say(url, 'order', args)),
  ];
  return { app, url, refuses, seen };
}

class Swapping extends ValidationPipe {
  readonly #usual = this.validatorOptions;
  async transform(value: unknown, metadata: ArgumentMetadata) {
    this.validatorOptions = { ...this.#usual, ...Reflect.getMetadata('options', metadata.metatype!) };
    try {
      return await super.transform(value, metadata);
    } catch (error: any) {
      throw new UnprocessableEntityException(error.getResponse().message);
    } finally {
      this.validatorOptions = this.#usual;
    }
  }
}
class Delegating extends ValidationPipe {
  transform(value: unknown, metadata: ArgumentMetadata) {
    return new ValidationPipe({ groups: ['admin'] }).transform(value, metadata);
  }
}
class Selecting extends ValidationPipe {
  protected toValidate() {
    this.validatorOptions = { groups: ['admin'] };
    return true;
  }
}
class Stripping extends ValidationPipe {
  protected stripProtoKeys(value: any) {
    if (!('force' in value)) throw new BadRequestException('force is missing');
  }
}
const handWritten = (gives: 'instance' | 'value') => ({
  async transform(value: unknown, { metatype }: ArgumentMetadata) {
    const instance = plainToInstance(metatype!, value);
    if ((await v.validate(instance, { groups: ['admin'] })).length) throw new BadRequestException('Validation failed');
    return gives === 'instance' ? instance : value;
  },
});
class Rewritten extends ValidationPipe {
  transform = handWritten('value').transform;
}
const user = { groups: ['user'], whitelist: true };
const trim = { transform: (value: any) => ({ ...value, name: value.name.trim() }) };
const right = { name: 'a', cents: 2, force: true };

describe('a pipe with rules of its own', () => {
  const validatorPackage = { validate: (object: object) => v.validate(object, { groups: ['admin'] }) };
  const inner = new ValidationPipe({ groups: ['admin'], transform: true });

  it.each<[string, boolean, () => PipeTransform[]]>([
    ['a subclass that swaps its options', true, () => [new Swapping(user)]],
    ['one that calls another pipe', true, () => [new Delegating(user)]],
    ['one with its own toValidate', true, () => [new Selecting(user)]],
    ['one with its own stripProtoKeys', true, () => [new Stripping()]],
    ['one that does all by itself', false, () => [new Rewritten()]],
    ['one after a plain ValidationPipe', false, () => [new ValidationPipe(), new Swapping(user)]],
    ['validatorPackage', false, () => [new ValidationPipe({ validatorPackage })]],
    ['a hand-written pipe that gives its instance', false, () => [handWritten('instance')]],
    ['one that gives back its value', false, () => [handWritten('value')]],
    ['one that holds a ValidationPipe', false, () => [{ transform: (value, told) => inner.transform(value, told) }]],
  ])('gives a tool the verdict of a route: %s', async (_, once, pipes) => {
    const { url, refuses } = await serve(pipes());
    expect(await dataOf(url, 'order', { ...right, cents: '2' })).toEqual({ ...right, cents: 200, instance: true });
    if (once) expect(ran).toEqual(['transform', 'validator']);
    expect(await refuses(right)).toEqual([false, false]);
    expect(await refuses({ name: 'a', cents: 2 })).toEqual([true, true]);
    expect(await refuses({ ...right, cents: 10 })).toEqual([true, true]);
  });

  it('tells the model the issues, and shows guards what only the swapped options let through', async () => {
    class Patch {
      @v.IsBoolean({ groups: ['admin'] }) force!: boolean;
    }
    SetMetadata('options', { groups: ['admin'] })(Patch);
    const { url, seen } = await serve([new Swapping(user)], Patch);
    expect(await say(url, 'order', { force: 'no' })).toContain('- force: must be a boolean');
    expect(await dataOf(url, 'order', { force: 'true' })).toEqual({ force: true, instance: true });
    expect(seen.at(-1)).toEqual({ force: true });
  });

  it('counts for a request-scoped subclass, a prompt and a task', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class Scoped extends Swapping {
      constructor() {
        super(user);
      }
    }
    @Injectable()
    @UsePipes(trim, Scoped)
    class Orders {
      @Prompt() draft(order: Order) {
        return JSON.stringify(order);
      }
      @Tool({ task: 'required' }) later(order: Order) {
        return order;
      }
    }
    const { url } = await start('fastify', { imports: [McpModule.forRoot()], providers: [Orders] });
    const client = await connect('2025', url);
    const args = { name: ' a ', cents: '2', force: 'true' };
    const { messages } = await client.getPrompt({ name: 'draft', arguments: args });
    expect(JSON.parse(messages[0].content.text)).toEqual({ ...right, cents: 200 });
    const caller = await Caller.to(url, '2025');
    const { result } = await caller.request('tools/call', { name: 'later', arguments: args, task: {} });
    const done = await caller.request('tasks/result', { taskId: result.task.taskId });
    expect(JSON.parse(said(done))).toEqual({ ...right, cents: 200 });
  });

  it('follows transformerPackage', async () => {
    const strict = (type: any, value: object) => plainToInstance(type, value, { excludePrefixes: ['force'] });
    const transformerPackage = { ...transformer, plainToInstance: strict } as any;
    const { refuses } = await serve([new ValidationPipe({ transformerPackage, groups: ['admin'] })]);
    expect(await refuses(right)).toEqual([true, true]);
  });

  it('shows a hand-written pipe the names and unknown properties that were sent', async () => {
    class Named {
      @Expose({ name: 'user_name' }) @v.IsString() name!: string;
    }
    const pipe = {
      async transform(value: unknown, { metatype }: ArgumentMetadata) {
        const instance = plainToInstance(metatype!, value);
        const errors = await v.validate(instance, { whitelist: true, forbidNonWhitelisted: true });
        return errors.length ? Promise.reject(new BadRequestException()) : instance;
      },
    };
    const { url, refuses } = await serve([pipe], Named);
    expect(await dataOf(url, 'order', { user_name: 'a' })).toEqual({ name: 'a', instance: true });
    expect(await refuses({ user_name: 'a', colour: 'red' })).toEqual([true, true]);
  });
});

describe('a pipe that changes the arguments', () => {
  it('runs before a ValidationPipe that comes after it', async () => {
    const { url, refuses } = await serve([trim, new ValidationPipe(), new ValidationPipe({ whitelist: true })]);
    expect(await dataOf(url, 'order', { ...right, name: ' a ' })).toEqual({ ...right, cents: 200, instance: true });
    expect(ran).toEqual(['transform', 'validator']);
    expect(await refuses({ ...right, name: ' ' })).toEqual([true, true]);
  });

  const tenant = { transform: (value: object) => ({ ...value, tenant: 'own' }) };
  class Adding extends ValidationPipe {
    transform(value: object, metadata: ArgumentMetadata) {
      return super.transform(tenant.transform(value), metadata);
    }
  }

  it.each<[string, () => PipeTransform[], string?]>([
    ['ahead of a ValidationPipe', () => [tenant, new ValidationPipe()], 'own'],
    ['in a subclass', () => [new Adding()], 'own'],
    ['unless a whitelist strips it', () => [tenant, new ValidationPipe({ whitelist: true })], undefined],
  ])('may add a property, which a client cannot: %s', async (_, pipes, kept) => {
    const { url } = await serve(pipes());
    const expected = { ...right, cents: 200, instance: true, tenant: kept };
    for (const sent of [{}, { tenant: 'own' }, { tenant: 'other', colour: 'red' }]) {
      expect(await dataOf(url, 'order', { ...right, ...sent })).toEqual(expected);
    }
    expect(await say(url, 'order', { name: 'a', cents: 2, Force: true })).toContain('did you mean "force"?');
  });

  it('runs once, and inside the interceptors, for a task and after a confirmation', async () => {
    const store = new AsyncLocalStorage<string>();
    const scoping = { transform: (value: object) => (ran.push('pipe'), { ...value, tenant: store.getStore() }) };
    class Note {
      @Transform(({ value }) => (value === 'none' ? 0 : value)) @v.IsInt() cents!: number;
    }
    @Injectable()
    @UseInterceptors({ intercept: (_, next) => store.run('own', () => next.handle()) })
    @UsePipes(scoping, new ValidationPipe())
    class Notes {
      @Tool({ task: 'required' }) later(note: Note) {
        return note;
      }
      @Tool({ confirm: true }) asking(note: Note) {
        return note;
      }
    }
    const { url } = await start('fastify', { imports: [McpModule.forRoot()], providers: [Notes] });
    const [args, expected] = [{ cents: 'none' }, { cents: 0, tenant: 'own' }];
    const caller = await Caller.to(url, '2025');
    const { result } = await caller.request('tools/call', { name: 'later', arguments: args, task: {} });
    expect(JSON.parse(said(await caller.request('tasks/result', { taskId: result.task.taskId })))).toEqual(expected);
    const client = await connect('2025', url, { elicit: () => ({ action: 'accept', content: {} }) });
    expect(JSON.parse(textOf(await client.call('asking', args)))).toEqual(expected);
    expect(ran).toEqual(['pipe', 'pipe']);
  });

  it('may add one to arguments that are no DTO', async () => {
    const { url, app } = await serve([tenant, new ValidationPipe()]);
    const inputSchema = { type: 'object', additionalProperties: false } as const;
    app.get(McpRegistry).addTool({ name: 'closed', inputSchema, handler: (args: object) => args });
    expect(await dataOf(url, 'closed', {})).toEqual({ tenant: 'own' });
  });

  it('does not hide the issues when it trips over them, and leaves forbidNonWhitelisted in force', async () => {
    const { url, refuses } = await serve([trim, new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true })]);
    expect(await say(url, 'order', { cents: 2 })).toContain('- name: is required');
    expect(await refuses({ ...right, colour: 'red' })).toEqual([true, true]);
  });

  it("leaves the app's own use of ValidationPipe as it was", async () => {
    await dataOf((await serve([trim, new ValidationPipe()])).url, 'order', right);
    expect(await new ValidationPipe({ expectedType: Order }).transform(right, undefined!)).toEqual(right);
  });

  it("is judged before a pipe that asks the class's Zod schema", async () => {
    class Parsed {
      static schema = z.object({ name: z.string().min(1), cents: z.number().transform((n) => n * 100) });
    }
    const zod = {
      transform: (value: unknown, { metatype }: any) =>
        metatype.schema.safeParse(value).data ?? Promise.reject(new BadRequestException()),
    };
    const { url, refuses } = await serve([trim, zod], Parsed);
    expect(await dataOf(url, 'order', { name: ' a ', cents: 2 })).toMatchObject({ name: 'a', cents: 200 });
    expect(await refuses({ name: ' ', cents: 2 })).toEqual([true, true]);
  });

  it.each<[string, () => PipeTransform[]]>([
    ['between two ValidationPipes', () => [new ValidationPipe(), trim, new ValidationPipe()]],
    ['before a hand-written one', () => [trim, handWritten('instance')]],
  ])('is judged %s', async (_, pipes) => {
    const { url, refuses } = await serve(pipes());
    expect(await dataOf(url, 'order', { ...right, name: ' a ' })).toMatchObject({ name: 'a', cents: 200 });
    expect(await refuses({ ...right, name: ' ' })).toEqual([true, true]);
  });
});
