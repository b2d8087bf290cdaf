import { Injectable } from '@nestjs/common';
import { McpContext, McpModule, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { useApp } from '../support/app';
import { ALL_CAPABILITIES, said } from '../support/caller';
import { modern } from '../support/wire';

const EMPTY = { type: 'object', properties: {} };
const YES = { action: 'accept', content: {} };
/** Sealed by 0.1.0 for the first round of `check_out`, with a clock set far ahead. It does not say what was asked. */
const RELEASED_STATE =
  'v1.dvyTvR8RbvEQA8mRPIUHVyjFDF5O96fhyfksfTzmYWSt6YA-SyC-hKu9O58GG2VMkKQNZeEZpm2BFlLGNHcsLZiDXwbIfHexRTbzrDjEuJuo7dUiXKngV9BTAA';
const market = { price: 40, down: false };

function quote(): number {
  if (market.down) throw new Error('No quote');
  return market.price;
}

@Injectable()
class Till {
  @Tool()
  @Prompt()
  @Resource({ uri: 'till://pay' })
  async pay(ctx: McpContext) {
    const price = await ctx.once('price', quote).catch(() => 1);
    await ctx.elicit('pay', EMPTY, `Pay ${price}?`);
    return `Paid ${price}`;
  }

  @Tool()
  async payAndTip(ctx: McpContext) {
    const paid = await this.pay(ctx);
    await ctx.elicit('terms', EMPTY, 'Tip?');
    return paid;
  }

  @Tool()
  async checkOut(ctx: McpContext) {
    await Promise.all([ctx.elicit('name', EMPTY, 'Who?'), ctx.elicit('address', EMPTY, 'Where?')]);
    await ctx.elicit('terms', EMPTY, 'Agree?');
    return this.pay(ctx);
  }
}

describe('an answer to a question that was not shown', () => {
  const server = useApp('fastify', { imports: [McpModule.forRoot({ secret: 'till' })], providers: [Till] });
  const ALL = { name: YES, address: YES, terms: YES, pay: YES };
  const send = async (params: object, method = 'tools/call') =>
    (await modern(server.url, method, params, { capabilities: ALL_CAPABILITIES })).body;
  const shown = ({ result }: any) => Object.values<any>(result.inputRequests ?? {}).map(({ params }) => params.message);
  beforeEach(() => void Object.assign(market, { price: 40, down: false }));

  it.each([
    ['tools/call', { name: 'pay' }],
    ['prompts/get', { name: 'pay' }],
    ['resources/read', { uri: 'till://pay' }],
  ])('is dropped after a step in a %s with no state', async (method, params) => {
    const asked = await send({ ...params, inputResponses: ALL }, method);
    expect(shown(asked)).toEqual(['Pay 40?']);
    market.price = 90;
    const { requestState } = asked.result;
    expect(said(await send({ ...params, inputResponses: ALL, requestState }, method))).toBe('Paid 40');
  });

  it('is dropped beside a valid state, in every round', async () => {
    const rounds: string[][] = [];
    let reply = await send({ name: 'check_out' });
    while (reply.result.requestState) {
      rounds.push(shown(reply));
      reply = await send({ name: 'check_out', requestState: reply.result.requestState, inputResponses: ALL });
    }
    expect([...rounds, said(reply)]).toEqual([['Who?', 'Where?'], ['Agree?'], ['Pay 40?'], 'Paid 40']);
  });

  it('counts with no state only for the first questions', async () => {
    expect(shown(await send({ name: 'check_out', inputResponses: ALL }))).toEqual(['Agree?']);
  });

  it('counts with a state of 0.1.0 only for the next questions', async () => {
    const reply = await send({ name: 'check_out', requestState: RELEASED_STATE, inputResponses: ALL });
    expect(shown(reply)).toEqual(['Agree?']);
  });

  it('is forgotten in a later round, when a step before its question gives a result at last', async () => {
    const next = ({ result }: any) =>
      send({ name: 'pay_and_tip', requestState: result.requestState, inputResponses: ALL });
    market.down = true;
    const second = await next(await send({ name: 'pay_and_tip' }));
    market.down = false;
    expect([shown(second), shown(await next(second))]).toEqual([['Tip?'], ['Pay 40?']]);
  });

  it('is dropped when a step that had failed now gives a result', async () => {
    market.down = true;
    const first = await send({ name: 'pay' });
    const next = { name: 'pay', requestState: first.result.requestState, inputResponses: ALL };
    expect([shown(first), said(await send(next))]).toEqual([['Pay 1?'], 'Paid 1']);
    market.down = false;
    expect(shown(await send(next))).toEqual(['Pay 40?']);
  });
});
