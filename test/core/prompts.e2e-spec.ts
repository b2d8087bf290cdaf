import { Injectable, NotFoundException } from '@nestjs/common';
import { IsBoolean, IsDate, IsIn, IsInt, IsOptional, IsString } from 'class-validator';
import {
  Args,
  assistant,
  image,
  McpError,
  McpModule,
  McpProperty,
  Prompt,
  raw,
  resourceLink,
  system,
  toolError,
  user,
} from 'nestjs-mcp-module';
import { of } from 'rxjs';
import { useApp } from '../support/app';
import { PNG, SPREAD, textBlock, useRevision } from '../support/revisions';

class ReviewDto {
  @McpProperty({ title: 'Order', description: 'The order number' }) @IsInt() orderId!: number;
  @IsBoolean() brief: boolean = true;
  @IsOptional() @IsIn(['warm', 'formal']) tone?: string;
  @IsOptional() @IsDate() since?: Date;
  @IsOptional() @IsString({ each: true }) topics?: string[];
}

let handler: (input?: unknown) => unknown;

@Prompt({ title: 'Review', description: 'Review an order' })
class ReviewOrder {
  execute(@Args() input: ReviewDto) {
    return handler(input);
  }
}

@Injectable()
class Desk {
  @Prompt()
  give() {
    return handler();
  }
}

const said = (role: string, text: string) => ({ role, content: textBlock(text) });

describe.each(SPREAD)('prompts under %s, on %s', (version, platform) => {
  const server = useApp(platform, { imports: [McpModule.forRoot()], providers: [Desk, ReviewOrder] });
  const client = useRevision(server, version);
  const resultOf = (value: unknown) => ((handler = () => value), client.result('prompts/get', { name: 'give' }));
  const titled = (title: string) => (version >= '2025-06-18' ? { title } : {});

  it("lists a DTO's properties as arguments", async () => {
    const { prompts } = await client.result('prompts/list');
    expect(prompts).toEqual([
      { name: 'give', arguments: [] },
      {
        name: 'review_order',
        description: 'Review an order',
        ...titled('Review'),
        arguments: [
          { name: 'orderId', description: 'The order number', required: true, ...titled('Order') },
          ...['brief', 'tone', 'since', 'topics'].map((name) => ({ name, required: false })),
        ],
      },
    ]);
  });

  it.each([
    [
      { orderId: '7', brief: 'false', since: '2030-01-31', topics: '["a","b"]' },
      { orderId: 7, brief: false, since: new Date('2030-01-31'), topics: ['a', 'b'] },
    ],
    [
      { orderId: '7', brief: '', tone: '', since: '', topics: 'a' },
      { orderId: 7, brief: true, topics: ['a'] },
    ],
  ])('converts %j from strings', async (sent, expected) => {
    const run = (handler = jest.fn(() => 'Review it'));
    expect(await client.result('prompts/get', { name: 'review_order', arguments: sent })).toEqual({
      description: 'Review an order',
      messages: [said('user', 'Review it')],
    });
    expect(run.mock.calls).toEqual([[expected]]);
  });

  it.each<[string, unknown, object[]]>([
    ['a string', 'a', [said('user', 'a')]],
    ['nothing', undefined, []],
    ['data', { a: 1 }, [said('user', '{"a":1}')]],
    ['an Observable', of(assistant('a')), [said('assistant', 'a')]],
    ['system()', [system('a'), false, assistant('b')], [said('user', 'a'), said('assistant', 'b')]],
    [
      'plain messages',
      [{ role: 'system', content: 'a' }, said('assistant', 'b')],
      [said('user', 'a'), said('assistant', 'b')],
    ],
    [
      'an image',
      user(image(PNG, 'image/png')),
      [{ role: 'user', content: { type: 'image', data: PNG.toString('base64'), mimeType: 'image/png' } }],
    ],
    ['messages in an object', { messages: [user('a')] }, [said('user', 'a')]],
    ['data that has other messages', { messages: ['a'] }, [said('user', '{"messages":["a"]}')]],
    ['helpers inside raw()', raw({ messages: [assistant('a')] }), [said('assistant', 'a')]],
    ['raw()', raw({ messages: [said('assistant', 'a')] }), [said('assistant', 'a')]],
  ])('makes messages of %s', async (_, value, messages) => {
    expect(await resultOf(value)).toEqual({ messages });
  });

  it('sends a link as text where the revision has none', async () => {
    const link = { uri: 'orders://1', name: 'Order 1' };
    const content = version >= '2025-06-18' ? { type: 'resource_link', ...link } : textBlock('Order 1: orders://1');
    expect(await resultOf(resourceLink(link))).toEqual({ messages: [{ role: 'user', content }] });
  });

  it('gives -32602 for an unknown prompt and for a missing argument', async () => {
    expect(await client.error('prompts/get', { name: 'a' })).toEqual({ code: -32602, message: 'Unknown prompt: "a"' });
    expect(await client.error('prompts/get', { name: 'review_order' })).toMatchObject({
      code: -32602,
      message: expect.stringContaining('- orderId: is required: an integer'),
    });
  });

  it.each<[unknown, number, unknown]>([
    [toolError('Too late'), -32602, 'Too late'],
    [new NotFoundException('No such order'), -31404, 'No such order'],
    [new McpError(4001, 'No credit'), 4001, 'No credit'],
    [new Error('password=hunter2'), -32603, expect.stringMatching(/^Internal error \(reference \w+\)$/)],
  ])('answers %s with the code %d', async (thrown, code, message) => {
    handler = () => Promise.reject(thrown);
    expect(await client.error('prompts/get', { name: 'give' })).toMatchObject({ code, message });
  });
});
