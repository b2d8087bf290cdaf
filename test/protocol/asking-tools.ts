import { Injectable } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsInt, Min, MinLength } from 'class-validator';
import { McpContext, McpMethod, McpProperty, progress, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { Journal, TagDto } from './journal';

export class GuestDto {
  @McpProperty({ title: 'Name' }) @MinLength(2) name!: string;
  @Type(() => Number) @IsInt() @Min(1) seats = 2;
}

const SAMPLE = { messages: [{ role: 'user' as const, content: { type: 'text', text: 'A toast?' } }], maxTokens: 20 };

/** Handlers that ask the client. */
@Injectable()
export class AskingTools {
  constructor(private readonly journal: Journal) {}

  @Tool()
  @Prompt()
  @Resource({ uri: 'ask://guest' })
  async guest(ctx: McpContext) {
    const answer = await ctx.elicit('guest', GuestDto, 'Who comes?');
    return JSON.stringify({ ...answer, typed: answer.content instanceof GuestDto });
  }

  @Tool()
  @Prompt()
  @Resource({ uri: 'ask://in-a-row{?tag}' })
  async askInRow({ tag }: TagDto, ctx: McpContext) {
    this.journal.note(tag, 'run');
    const booked = await ctx.once('book', () => (this.journal.note(tag, 'booked'), { table: 'secret-seven' }));
    const { content } = await ctx.elicit('guest', GuestDto, 'Who comes?');
    const { action } = await ctx.elicitUrl('pay', 'https://pay.example/7', 'Pay the deposit');
    await ctx.once('mail', async () => this.journal.note(tag, 'mailed'));
    const toast = await ctx.sample('toast', SAMPLE);
    const [root] = await ctx.roots('roots');
    return [booked.table, content?.name, action, [toast.content].flat()[0].text, root.uri].join(' ');
  }

  @Tool()
  async together(ctx: McpContext) {
    const [{ content }, toast, roots] = await Promise.all([
      ctx.elicit('guest', GuestDto, 'Who comes?'),
      ctx.sample('toast', SAMPLE),
      ctx.roots('roots'),
    ]);
    return [content?.name, toast.model, roots.length].join(' ');
  }

  @Tool()
  async slowStep({ tag }: TagDto, ctx: McpContext) {
    const step = async () => (await new Promise((go) => setTimeout(go, 30)), this.journal.note(tag, 'step'), 'kept');
    return (await Promise.all([ctx.once('slow', step), ctx.roots('roots')]))[0];
  }

  @Tool()
  async stubborn({ tag }: TagDto, ctx: McpContext) {
    try {
      return (await ctx.roots('roots')).length;
    } catch {
      return 'caught';
    } finally {
      this.journal.note(tag, 'finally');
    }
  }

  @Tool()
  async *askingGenerator(ctx: McpContext) {
    yield progress(1);
    return (await ctx.roots('roots')).length;
  }

  @Tool()
  async askLater({ tag }: TagDto, ctx: McpContext) {
    await this.journal.gate(tag);
    return ctx.roots('roots').catch((error) => this.journal.note(tag, error.message));
  }

  @Tool()
  async askAfterPause(ctx: McpContext) {
    await new Promise((go) => setTimeout(go, 200));
    return ctx.roots('roots');
  }

  @Tool()
  async twice(ctx: McpContext) {
    await Promise.all([ctx.roots('roots'), ctx.roots('roots')]);
  }

  @McpMethod('test/ask')
  async askInMethod(ctx: McpContext) {
    return { roots: await ctx.roots('roots') };
  }
}
