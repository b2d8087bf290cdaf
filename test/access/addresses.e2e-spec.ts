import { useApp } from '../support/app';
import { post, request } from '../support/wire';
import { serverOf } from './desk';
import { bearer, Vault, verify } from './vault';

/** Each row holds spellings of one caller's address, and no two rows are the same caller. */
const CALLERS = [
  ['203.0.113.8:50001', '203.0.113.8:50002', '203.0.113.8', '"203.0.113.8:80"', '203.0.113.8:_hidden'],
  [
    '[::ffff:203.0.113.9]:443',
    '203.0.113.9',
    '::FFFF:cb00:7109',
    '0:0:0:0:0:ffff:203.0.113.9',
    '::ffff:203.0.113.9:80',
  ],
  ['::ffff:cb00:710a', '203.0.113.10:1'],
  ['64:ff9b::203.0.113.11', '64:ff9b::cb00:710b', '203.0.113.11'],
  ['64:ff9b::203.0.113.12', '203.0.113.12'],
  ['[2001:db8::1]:50001', '[2001:DB8::2]', '2001:0db8:0:0:1:2:3:4', '2001:db8::1:50001', '2001:db8::1.2.3.4'],
  ['[2001:db8:0:1::1]:1', '2001:db8:0:1:a:b:c:d:443'],
  ['fe80::1%eth0', '[fe80::2%25eth0.1]:8080', 'fe80::3'],
  ['unknown:50001', 'unknown:50002', 'unknown'],
];

describe("the address in a proxy's X-Forwarded-For", () => {
  const rateLimit = { limit: 1000, windowMs: 600_000, lockout: { limit: 1 } };
  const server = useApp('express', serverOf({ auth: { verify }, rateLimit }, [Vault]), {
    setup: (app) => app.set('trust proxy', 1),
  });
  const statusOf = async (address: string, token: string) =>
    (await post(server.url, request('ping'), { 'x-forwarded-for': address, ...bearer(token) })).status;

  it.each(CALLERS.map(([first, ...same]) => ({ first, same })))('$first is locked out as $same', async (caller) => {
    expect(await statusOf(caller.first, 'nobody')).toBe(401);
    for (const address of caller.same) expect([address, await statusOf(address, 'ann')]).toEqual([address, 429]);
  });

  it('may be anything at all', async () => {
    for (const address of ['[', '[]:1', ':', ':::', '%', '[::1', '1:2:3:4:5:6:7:8:9:10', '::']) {
      expect([address, await statusOf(address, 'ann')]).toEqual([address, 200]);
    }
  });
});
