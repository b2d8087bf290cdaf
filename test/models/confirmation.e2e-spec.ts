import { Controller, Delete, Injectable, Param, UseGuards } from '@nestjs/common';
import { Transform } from 'class-transformer';
import { IsInt } from 'class-validator';
import { McpContext, McpModule, RouteTools, Tool } from 'nestjs-mcp-module';
import { redisBackend } from 'nestjs-mcp-module/redis';
import { PLATFORMS, start, until, useApp } from '../support/app';
import { connect, ERAS, textOf } from '../support/clients';
import { describeRedis, useRedis } from '../support/redis';
import { modern, post, request } from '../support/wire';

const ran: string[] = [];
beforeEach(() => void (ran.length = 0));

class IdDto {
  @Transform(({ value }) => (ran.push('transform'), value === 'last' ? 9 : value)) @IsInt() id!: number;
}
const staffOnly = { canActivate: (context: any) => context.getArgByIndex(0).headers['x-role'] !== 'guest' };

@Injectable()
class Files {
  @Tool({ confirm: ({ id }) => `Erase file ${id}?` }) @UseGuards(staffOnly) erase({ id }: IdDto) {
    ran.push(`erase ${id}`);
    return 'erased';
  }
  @Tool({ confirm: true, title: 'Shred a file' }) async shred({ id }: IdDto, ctx: McpContext) {
    const { action } = await ctx.elicit('twice', { type: 'object', properties: {} }, 'Two passes?');
    ran.push(`shred ${id}`);
    return action;
  }
  @Tool({ confirm: true, task: 'optional' }) purge() {
    ran.push('purge');
  }
}

@RouteTools({ confirm: true })
@Controller('invoices')
class InvoicesController {
  @Delete(':id') @UseGuards(staffOnly) remove(@Param('id') id: string) {
    ran.push(`remove ${id}`);
    return { removed: id };
  }
}

const root = (options: object = {}) => ({
  imports: [McpModule.forRoot(options)],
  providers: [Files],
  controllers: [InvoicesController],
});
const effects = () => ran.filter((one) => one !== 'transform');
const capabilities = { elicitation: {} };
const call = async (url: string, params: object, headers?: object) =>
  (await modern(url, 'tools/call', params, { capabilities, headers })).body;
/** The request that answers every question of a result in one way. */
const answering = (params: object, { inputRequests, requestState }: any, action = 'accept') => ({
  ...params,
  requestState,
  inputResponses: Object.fromEntries(Object.keys(inputRequests).map((key) => [key, { action }])),
});

describe.each(PLATFORMS)('confirm on %s', (platform) => {
  const running = useApp(platform, root());
  const asking = async (era: (typeof ERAS)[number], action: string, headers = {}) => {
    const asked: string[] = [];
    const elicit = ({ message }: any) => (asked.push(message), { action, ...(action === 'accept' && { content: {} }) });
    return Object.assign(await connect(era, running.url, { elicit, headers }), { asked });
  };

  it.each(ERAS)('runs a tool and a route once the person of a %s client agrees', async (era) => {
    const client = await asking(era, 'accept');
    expect(textOf(await client.call('erase', { id: '7' }))).toBe('erased');
    expect(textOf(await client.call('invoices_remove', { id: 'a\nb' }))).toBe('{"removed":"a\\nb"}');
    expect(ran).toEqual(['transform', 'erase 7', 'remove a\nb']);
    expect(client.asked).toEqual(['Erase file 7?', expect.stringMatching(/^Run .*\?\n"id": "a\\nb"$/)]);
  });

  it('runs a transform once for arguments that only it can read', async () => {
    expect(textOf(await (await asking('2025', 'accept')).call('erase', { id: 'last' }))).toBe('erased');
    expect(ran).toEqual(['transform', 'erase 9']);
  });

  it.each(ERAS)('tells a %s model that the person declined, or could not be asked', async (era) => {
    for (const [client, reason] of [
      [await asking(era, 'decline'), 'the user declined'],
      [await asking(era, 'cancel'), 'the user dismissed'],
      [await connect(era, running.url), 'could not ask'],
    ]) {
      for (const name of ['erase', 'invoices_remove']) {
        const result = await client.call(name, { id: 7 });
        expect([result.isError, textOf(result)]).toEqual([true, expect.stringContaining(reason)]);
      }
    }
    expect(ran).toEqual([]);
  });

  it.each(ERAS)('asks nobody about a %s call that a guard or its schema refuses', async (era) => {
    const guest = await asking(era, 'accept', { 'x-role': 'guest' });
    for (const name of ['erase', 'invoices_remove']) {
      expect(textOf(await guest.call(name, { id: 7 }))).toBe('Forbidden resource');
    }
    expect(textOf(await guest.call('shred', { id: 'seven' }))).toMatch(/^Invalid arguments/);
    expect([guest.asked, effects()]).toEqual([[], []]);
  });

  it('leaves the route as it is for REST, and refuses a client with no handshake', async () => {
    expect((await fetch(`${running.origin}/invoices/1`, { method: 'DELETE' })).status).toBe(200);
    const { body } = await post(running.url, request('tools/call', { name: 'erase', arguments: { id: 2 } }));
    expect([textOf(body.result), ran]).toEqual([expect.stringContaining('could not ask'), ['remove 1']]);
  });
});

describe('an approval', () => {
  const auth = { verify: (id: string) => ({ id }) };
  const running = useApp('fastify', root({ auth }));
  const as = (id: string) => ({ authorization: `Bearer ${id}` });
  const ann = (params: object) => call(running.url, params, as('ann'));
  const erase = { name: 'erase', arguments: { id: 1 } };

  it('is bound to the caller, the tool and the arguments, and is good once', async () => {
    const approved = answering(erase, (await ann(erase)).result);
    for (const refused of [
      await call(running.url, approved, as('bob')),
      await ann({ ...approved, name: 'shred' }),
      await ann({ ...approved, arguments: { id: 2 } }),
    ]) {
      expect(refused.error.message).toContain('requestState is not valid');
    }
    const texts = (await Promise.all([ann(approved), ann(approved)])).map(({ result }) => textOf(result));
    expect(texts.sort()).toEqual([expect.stringContaining('used already'), 'erased']);
    expect(effects()).toEqual(['erase 1']);
  });

  it('cannot be given ahead of the question, nor after declining', async () => {
    const first = (await ann(erase)).result;
    expect((await ann({ ...answering(erase, first), requestState: undefined })).result.resultType).toBe(
      'input_required',
    );
    await ann(answering(erase, first, 'decline'));
    expect([(await ann(answering(erase, first))).result.isError, effects()]).toEqual([true, []]);
  });

  it("lasts through the handler's own questions, and no later round can be repeated", async () => {
    const shred = { name: 'shred', arguments: { id: 3 } };
    const second = (await ann(answering(shred, (await ann(shred)).result))).result;
    expect(Object.keys(second.inputRequests)).toEqual(['twice']);
    expect(textOf((await ann(answering(shred, second))).result)).toBe('accept');
    expect([(await ann(answering(shred, second))).result.isError, effects()]).toEqual([true, ['shred 3']]);
  });

  it('comes before a task is made', async () => {
    const extra = {
      headers: as('ann'),
      capabilities: { ...capabilities, extensions: { 'io.modelcontextprotocol/tasks': {} } },
    };
    const purge = async (params: object) => (await modern(running.url, 'tools/call', params, extra)).body.result;
    const asked = await purge({ name: 'purge' });
    expect([asked.resultType, ran]).toEqual(['input_required', []]);
    expect((await purge(answering({ name: 'purge' }, asked))).resultType).toBe('task');
    await until(() => ran.includes('purge'));
  });
});

describeRedis('an approval on two replicas', () => {
  const redis = useRedis();

  it('is asked on one, and good once on either', async () => {
    const prefix = redis.prefix();
    const replica = () =>
      start('fastify', root({ secret: 'shared', backend: redisBackend({ url: redis.url, prefix }) }));
    const [one, other] = [await replica(), await replica()];
    const erase = { name: 'erase', arguments: { id: 1 } };
    const approved = answering(erase, (await call(one.url, erase)).result);
    expect(textOf((await call(other.url, approved)).result)).toBe('erased');
    expect([(await call(one.url, approved)).result.isError, effects()]).toEqual([true, ['erase 1']]);
  });
});
