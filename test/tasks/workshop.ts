import { ConflictException, Injectable } from '@nestjs/common';
import { IsInt, IsString, Min } from 'class-validator';
import { McpContext, McpError, McpTasks, Tool } from 'nestjs-mcp-module';

export class NameDto {
  @IsString() name = 'job';
}

export class CountDto {
  @IsInt() @Min(1) count!: number;
}

/** What the handlers did, and the gates at which they wait for the test. */
export class Bench {
  readonly events: string[] = [];
  private readonly gates = new Map<string, { opened: Promise<void>; open(): void }>();

  count(event: string): number {
    return this.events.filter((one) => one === event).length;
  }

  open(name: string): void {
    this.gate(name).open();
  }

  wait(name: string, { signal }: McpContext): Promise<void> {
    this.events.push(`start ${name}`);
    return new Promise((resolve, reject) => {
      void this.gate(name).opened.then(resolve);
      signal.addEventListener('abort', () => {
        this.events.push(`abort ${name}`);
        reject(signal.reason);
      });
    });
  }

  private gate(name: string) {
    if (!this.gates.has(name)) {
      let open!: () => void;
      this.gates.set(name, { opened: new Promise<void>((resolve) => (open = resolve)), open });
    }
    return this.gates.get(name)!;
  }
}

/** The tools of the task suites. */
@Injectable()
export class Workshop {
  constructor(
    private readonly bench: Bench,
    private readonly tasks: McpTasks,
  ) {}

  @Tool()
  plain({ name }: NameDto) {
    return name;
  }

  @Tool({ task: 'optional', output: CountDto })
  double({ count }: CountDto) {
    return { count: count * 2 };
  }

  @Tool({ task: 'optional' })
  async hold({ name }: NameDto, ctx: McpContext) {
    const step = await ctx.once('step', () => this.bench.events.push(`step ${name}`) && name);
    ctx.progress(1, 2, `Holding ${name}`);
    await this.bench.wait(name, ctx);
    return `done ${step}`;
  }

  @Tool({ task: 'required' })
  async ask({ name }: NameDto, ctx: McpContext) {
    await ctx.once('step', () => this.bench.events.push(`step ${name}`));
    const { action, content } = await ctx.elicit('many', CountDto, 'How many?');
    return `${action} ${content?.count}`;
  }

  @Tool({ task: 'required' })
  async askThrice(ctx: McpContext) {
    const ask = async (key: string) => (await ctx.elicit(key, CountDto, key)).content!.count;
    return [...(await Promise.all([ask('a'), ask('b')])), await ask('c')].join();
  }

  @Tool({ task: 'required', timeoutMs: 50 })
  brief(ctx: McpContext) {
    return this.bench.wait('brief', ctx);
  }

  @Tool({ task: 'required' })
  large({ count }: CountDto) {
    return 'x'.repeat(count);
  }

  @Tool({ task: 'required' })
  breakDown({ name }: NameDto) {
    this.bench.events.push(`break ${name}`);
    throw errorOf(name);
  }

  @Tool({ task: 'required' })
  whoAmI(ctx: McpContext) {
    return { user: ctx.user, headers: ctx.request.headers, client: ctx.client.protocolVersion };
  }

  /** Leaves its call to outside work, and then does what `name` says. */
  @Tool({ output: CountDto })
  async outsource({ name }: NameDto, ctx: McpContext) {
    const [{ taskId }] = await Promise.all([this.tasks.create(ctx), this.tasks.create(ctx)]);
    this.bench.events.push(`outsourced ${taskId}`);
    if (name === 'question') await ctx.elicit('many', CountDto, 'How many?');
    else if (name !== 'job') throw errorOf(name);
  }

  @Tool({ task: 'optional' })
  async outsourceFromTask(ctx: McpContext) {
    this.bench.events.push(`outsourced ${(await this.tasks.create(ctx)).taskId}`);
    return 'ignored';
  }
}

function errorOf(name: string): Error {
  if (name === 'conflict') return new ConflictException('Out of stock');
  if (name === 'protocol') return new McpError(4711, 'No such thing', { hint: 'none' });
  const circle: Record<string, unknown> = {};
  circle.self = circle;
  return name === 'circle' ? new McpError(4711, 'Unwritable', circle) : new Error('password=hunter2');
}
