import { Injectable } from '@nestjs/common';
import { McpContext, McpModule, Prompt, Resource, Tool } from 'nestjs-mcp-module';
import { useApp } from '../support/app';
import { ALL_CAPABILITIES, said } from '../support/caller';
import { modern } from '../support/wire';

const EMPTY = { type: 'object', properties: {} };
const YES = { action: 'accept', content: {} };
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

  it('is dropped when a step that had failed now gives a result', async () => {
    market.down = true;
    const first = await send({ name: 'pay' });
    const next = { name: 'pay', requestState: first.result.requestState, inputResponses: ALL };
    expect([shown(first), said(await send(next))]).toEqual([['Pay 1?'], 'Paid 1']);
    market.down = false;
    expect(shown(await send(next))).toEqual(['Pay 40?']);
  });
});
