/** @jest-environment node */
import { IsInt, Min } from 'class-validator';
import { McpContext } from 'nestjs-mcp-module';
import { McpTestContext } from 'nestjs-mcp-module/testing';

class AmountDto {
  @IsInt() @Min(1) cents!: number;
}

async function refund(ctx: McpContext) {
  const at = await ctx.once('at', () => new Date(0));
  ctx.progress(1, 2);
  ctx.log.info(`By ${ctx.user?.id}`);
  return { at, ...(await ctx.elicit('amount', AmountDto, 'How much?')) };
}

describe('McpTestContext', () => {
  const answering = (cents: unknown) =>
    new McpTestContext({ user: { id: 'ann' }, answers: { amount: { action: 'accept', content: { cents } } } });

  it('answers as a client would, and records what the handler did', async () => {
    const ctx = answering(5);
    const outcome = await refund(ctx);
    expect(outcome).toEqual({ at: '1970-01-01T00:00:00.000Z', action: 'accept', content: { cents: 5 } });
    expect(outcome.content).toBeInstanceOf(AmountDto);
    expect(ctx.reports).toEqual([{ progress: 1, total: 2 }]);
    expect(ctx.logs).toEqual([{ level: 'info', data: 'By ann' }]);
    expect(ctx.questions.amount.params.message).toBe('How much?');
  });

  it('refuses an answer that the form would, and names one that is missing', async () => {
    await expect(refund(answering(0))).rejects.toThrow('cents');
    await expect(refund(new McpTestContext())).rejects.toThrow('asked "amount"');
  });

  it('runs a step once for all calls with one context', async () => {
    const ctx = new McpTestContext();
    expect([await ctx.once('n', () => 1), await ctx.once('n', () => 2)]).toEqual([1, 1]);
  });
});
