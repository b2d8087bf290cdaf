import { Injectable, Logger, NotFoundException } from '@nestjs/common';
import { McpContext, progress, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { concat, finalize, NEVER, of, throwError } from 'rxjs';
import { Journal, TagDto } from './journal';

const turn = () => new Promise(setImmediate);

/** Handlers that report, log and wait. */
@Injectable()
export class SlowTools {
  constructor(private readonly journal: Journal) {}

  @Tool()
  @Prompt()
  @Resource({ uri: 'work://steps' })
  steps(ctx: McpContext) {
    ctx.progress(0, 2, 'Begun');
    ctx.progress(1.5);
    return 'done';
  }

  @Tool()
  observed() {
    return of(progress(0, 2, 'Begun'), progress(1.5), 'done');
  }

  @Tool()
  async *generated() {
    yield progress(0, 2, 'Begun');
    yield progress(1.5);
    return 'done';
  }

  @Tool()
  async *yielded() {
    yield* [progress(0, 2, 'Begun'), progress(1.5), 'done'];
  }

  @Tool()
  broken() {
    return concat(
      of(progress(1)),
      throwError(() => new NotFoundException('No such thing')),
    );
  }

  @Tool()
  erratic(ctx: McpContext) {
    for (const done of [2, 2, 1, NaN, Infinity, 3]) ctx.progress(done);
  }

  @Tool()
  flood({ count }: TagDto, ctx: McpContext) {
    for (let done = 1; done <= count; done++) ctx.progress(done, count);
  }

  @Tool()
  late({ tag }: TagDto, ctx: McpContext) {
    setImmediate(() => {
      ctx.progress(1);
      ctx.log.error('Too late');
      this.journal.note(tag, 'spoke');
    });
  }

  @Tool()
  logs(ctx: McpContext) {
    ctx.log.debug('Detail');
    ctx.log.info({ rows: 3 });
    ctx.log.error(new Error('Line one\n\ndata: line two'));
  }

  /** Reports `count` steps, waits for its gate, and reports one more. */
  @Tool()
  async wait({ tag, count, size }: TagDto, ctx: McpContext) {
    ctx.signal.addEventListener('abort', () => this.journal.note(tag, `aborted: ${ctx.signal.reason.message}`));
    for (let done = 1; done <= count; done++) ctx.progress(done);
    await this.journal.gate(tag);
    ctx.progress(count + 1);
    this.journal.note(tag, 'finished');
    return this.journal.destroyed ? 'destroyed' : `done${'!'.repeat(size)}`;
  }

  @Tool()
  async poll({ tag }: TagDto, ctx: McpContext) {
    ctx.releaseConnection();
    await this.journal.gate(tag);
    return 'done';
  }

  @Tool()
  endless({ tag }: TagDto) {
    this.journal.note(tag, 'waiting');
    return concat(of(progress(1)), NEVER).pipe(finalize(() => this.journal.note(tag, 'stopped')));
  }

  @Tool()
  async *spinning({ tag }: TagDto) {
    this.journal.note(tag, 'waiting');
    try {
      for (let done = 1; ; done++) yield progress(done, undefined, await new Promise((go) => setTimeout(go, 5)));
    } finally {
      this.journal.note(tag, 'stopped');
    }
  }

  /** Logs `count` messages of `size` bytes, unless it is cancelled first. */
  @Tool()
  async chatter({ tag, count, size }: TagDto, ctx: McpContext) {
    for (let sent = 0; sent < count && !ctx.signal.aborted; sent++, await turn()) ctx.log.error('x'.repeat(size));
    this.journal.note(tag, ctx.signal.aborted ? 'cut' : 'finished');
  }

  @Tool()
  async chatterLater(args: TagDto, ctx: McpContext) {
    ctx.releaseConnection();
    await this.journal.gate('gate');
    await this.chatter(args, ctx);
  }

  @Tool()
  big({ size }: TagDto) {
    return 'x'.repeat(size);
  }

  @Tool()
  echo({ tag }: TagDto) {
    return tag;
  }

  @Tool()
  noisy() {
    this.journal.note('noisy', 'called');
    console.log('From console.log');
    new Logger('Noisy').log('From the logger');
    process.stdout.write('From stdout.write\n');
    return 'quiet';
  }
}
