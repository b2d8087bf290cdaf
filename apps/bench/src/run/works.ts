import { deepStrictEqual, match } from 'node:assert';
import type { Answer } from '../load/connection';
import type { Call, Headers } from '../load/request';
import { type Order, PROGRESS_EVENTS, toolSpecs } from '../servers/tools';

/** A request to measure, and what makes its answer right. */
export interface Work {
  call: Call;
  /** Throws unless the whole answer is right. Run before any load. */
  check(answer: Answer): void;
  /** Texts that every answer under load must hold. */
  expected: string[];
  /** Variants that a real server must refuse, to show that it does the checks that it is timed with. */
  refused?: { call?: Call; headers?: Headers }[];
}

function toolCall(name: string, input: object, text: string, wrongInputs: object[]): Work {
  const callWith = (args: object): Call => ({ method: 'tools/call', params: { name, arguments: args } });
  return {
    call: callWith(input),
    check: ({ response }) => deepStrictEqual(response?.result?.content, [{ type: 'text', text }]),
    expected: [`"${text}"`],
    refused: wrongInputs.map((wrong) => ({ call: callWith({ ...input, ...wrong }) })),
  };
}

/** A call with two numbers. */
export function addWork(tool = 'add'): Work {
  return toolCall(tool, { a: 19, b: 23 }, 'The sum is 42', [{ b: 'many' }]);
}

/** A call with an order of so many lines. */
export function orderWork(count = 20): Work {
  const lines = Array.from({ length: count }, (_, index) => ({ sku: `SKU-${1000 + index}`, quantity: 2, price: 7.5 }));
  const order: Order = { email: 'buyer@example.com', shipping: 'express', note: 'Leave it at the door', lines };
  return toolCall('place_order', order, `Charged ${count * 15} to buyer@example.com`, [
    { email: 'buyer' },
    { shipping: 'pigeon' },
    { note: 'x'.repeat(201) },
    ...[{ sku: 'x' }, { quantity: 0 }, { price: -1 }].map((wrong) => ({
      lines: lines.with(-1, { ...lines[0], ...wrong }),
    })),
  ]);
}

/** A request for an item, through its route's tool or over REST. */
export function routeWork(verb: 'GET' | 'POST', way: 'tool' | 'rest'): Work {
  const restWith = (quantity: unknown): Partial<Call> =>
    verb === 'GET'
      ? { rest: `/items/{id}?quantity=${String(quantity)}` }
      : { rest: '/items/{id}/orders', body: { quantity } };
  const callWith = (quantity: unknown): Call => ({
    method: 'tools/call',
    params: { name: verb === 'GET' ? 'read_item' : 'order_item', arguments: { id: '1000000007', quantity } },
    ...(way === 'rest' && restWith(quantity)),
  });
  return {
    call: callWith(6),
    check: ({ response }) =>
      match((response?.result?.content?.[0] as { text: string }).text, /^\{"id":"\d{10}","total":42\}$/),
    expected: [':42}'],
    refused: [{ call: callWith('many') }],
  };
}

/** A booking whose DTO has the app's own transform and validator, sent to a tool or to a route. */
export function bookingWork(way: 'tool' | 'rest'): Work {
  const guests = [
    { name: 'Ann', age: 34 },
    { name: 'Bo', age: 7 },
  ];
  const booking = { email: ' Guest@Example.com', voucher: 'V-1234', nights: 3, guests };
  const callWith = (change: object): Call => ({
    method: 'tools/call',
    params: { name: 'book', arguments: { ...booking, ...change } },
    ...(way === 'rest' && { rest: '/bookings/{id}', body: { ...booking, ...change } }),
  });
  const text = 'Booked 6 for guest@example.com';
  return {
    call: callWith({}),
    check: ({ response }) => match((response?.result?.content?.[0] as { text: string }).text, new RegExp(text)),
    expected: [`"${text}"`],
    refused: [{ voucher: 'V-1' }, { guests: [{ name: '', age: 1 }] }].map((wrong) => ({ call: callWith(wrong) })),
  };
}

/** The listing of all tools. */
export function listWork(): Work {
  const properties = { add: 'a,b', order: 'email,lines,note,shipping', search: 'limit,query,sort,tags' };
  return {
    call: { method: 'tools/list' },
    check: ({ response }) =>
      deepStrictEqual(
        response?.result?.tools
          ?.map((tool) => `${tool.name}: ${Object.keys(tool.inputSchema.properties).sort().join()}`)
          .sort(),
        toolSpecs()
          .map(({ name, kind }) => `${name}: ${properties[kind]}`)
          .sort(),
      ),
    expected: ['"place_order"'],
  };
}

/** A search whose words nearly every tool has, so that all must be ranked. Only the number tells them apart. */
export function searchWork(): Work {
  const query = 'search the records of collection 4321 by keyword';
  return {
    call: { method: 'tools/call', params: { name: 'search_tools', arguments: { query } } },
    check({ response }) {
      const { tools } = JSON.parse((response?.result?.content?.[0] as { text: string }).text) as {
        tools: { name: string }[];
      };
      deepStrictEqual([tools.length, tools[0].name], [5, 'search_4321']);
    },
    expected: ['"search_4321"'],
  };
}

/** A call that streams progress before its result. */
export function progressWork(tool: 'count_up' | 'count_at_once'): Work {
  const plain = addWork(tool);
  const steps = Array.from({ length: PROGRESS_EVENTS }, (_, index) => index + 1);
  return {
    call: { ...plain.call, params: { ...plain.call.params, _meta: { progressToken: 'steps' } } },
    check(answer) {
      plain.check(answer);
      deepStrictEqual(
        answer.notifications.map(({ params }) => params?.progress),
        steps,
      );
    },
    expected: [...plain.expected, ...steps.map((step) => `"progress":${step}`)],
  };
}

/** A read of item 7 through the last of these templates. */
export function readWork(templates: string[]): Work {
  const text = `Item 7 of template ${templates.length - 1}`;
  return {
    call: { method: 'resources/read', params: { uri: templates.at(-1)!.replace('{id}', '7') } },
    check: ({ response }) =>
      deepStrictEqual(
        response?.result?.contents?.map((part) => part.text),
        [text],
      ),
    expected: [`"${text}"`],
  };
}
