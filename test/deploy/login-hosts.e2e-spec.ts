import type { RequestListener } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { OAuthClient, proxyTo, shopOf } from '../oauth/support';
import { PLATFORMS, start } from '../support/app';
import { afterTest } from '../support/cleanup';
import { listen } from '../support/sockets';
import { ADAPTERS, apiGateway } from './lambda';

async function logInThrough(listener: RequestListener): Promise<string | number> {
  const front = await listen(listener);
  afterTest(front.close);
  const client = new OAuthClient(proxyTo(front));
  const { body } = await client.refresh((await client.connect()).refresh_token);
  return client.call(body.access_token);
}

describe('appLogin', () => {
  it.each(ADAPTERS)('works behind %s on %s', async (_, platform, adapt) => {
    let handler: any;
    await start(platform, shopOf(), { setup: (app) => (handler = adapt(app.getHttpAdapter().getInstance())) });
    expect(await logInThrough(apiGateway(handler))).toBe('read');
  });

  it.each(PLATFORMS)('takes bodies that the platform has read, in any form, on %s', async (platform) => {
    const { app } = await start(platform, shopOf());
    const parsed = (text: string) =>
      text[0] === '{' ? JSON.parse(text) : Object.fromEntries(new URLSearchParams(text));
    const forms: ((bytes: Buffer) => object)[] = [
      (bytes) => ({ body: bytes }),
      (bytes) => ({ body: parsed(bytes.toString()) }),
      (bytes) => ({ rawBody: bytes }),
    ];
    for (const form of forms) {
      const listener: RequestListener = async (incoming, outgoing) => {
        app.getHttpServer().emit('request', Object.assign(incoming, form(await buffer(incoming))), outgoing);
      };
      expect(await logInThrough(listener)).toBe('read');
    }
  });
});
