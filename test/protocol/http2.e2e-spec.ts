import { once } from 'node:events';
import { connect } from 'node:http2';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { until } from '../support/app';
import { afterTest } from '../support/cleanup';
import { modernRequest } from '../support/wire';
import { Journal } from './journal';
import { toolCall } from './servers';
import { workshop } from './workshop';

it('streams, cancels and shuts down over HTTP/2', async () => {
  const module = await Test.createTestingModule(workshop()).compile();
  const app = module.createNestApplication(new FastifyAdapter({ http2: true }), { logger: false });
  await app.listen(0, '127.0.0.1');
  const client = connect(await app.getUrl());
  afterTest(() => (client.destroy(), app.close()));
  const start = ([body, headers]: [object, object]) => {
    const stream = client.request({
      ':method': 'POST',
      ':path': '/mcp',
      'content-type': 'application/json',
      ...headers,
    });
    const answer = { stream, text: '', done: once(stream, 'close') };
    stream.on('data', (chunk) => (answer.text += chunk)).end(JSON.stringify(body));
    return answer;
  };

  const waiting = start(await toolCall('', '2026', 'wait', { tag: 'a' }));
  const listening = start(modernRequest('subscriptions/listen', { notifications: {} }));
  await until(() => waiting.text.includes('notifications/progress') && listening.text);
  waiting.stream.close();
  expect(await until(() => app.get(Journal).of('a')[1])).toBe('aborted: The client went away');

  await app.close();
  await listening.done;
  expect(listening.text).toContain('"resultType":"complete"');
});
