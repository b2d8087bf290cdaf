import { PLATFORMS, useApp } from '../support/app';
import { said } from '../support/caller';
import { modern, openSession } from '../support/wire';
import { workshop } from './workshop';

describe.each(PLATFORMS)('@McpProperty({ header }) on %s', (platform) => {
  const server = useApp(platform, workshop());
  const query = (args: object, sent: object) => {
    const headers = Object.fromEntries(Object.entries(sent).map(([name, value]) => [`mcp-param-${name}`, value]));
    return modern(server.url, 'tools/call', { name: 'query', arguments: args }, { headers });
  };

  it('is advertised as x-mcp-header', async () => {
    const { tools } = (await modern(server.url, 'tools/list')).body.result;
    const { properties } = tools.find(({ name }: any) => name === 'query').inputSchema;
    expect(Object.values<any>(properties).map((one) => one['x-mcp-header'])).toEqual(['Region', 'Shard', 'Dry']);
  });

  it.each([
    [
      { region: 'eu', shard: -7, dry: false },
      { region: 'eu', shard: '-7', dry: 'false' },
    ],
    [{ region: 'Zürich' }, { region: `=?base64?${Buffer.from('Zürich').toString('base64')}?=` }],
    [{ shard: 42 }, { shard: '42.0' }],
    [{ region: '' }, { region: '' }],
    [{}, {}],
  ])('takes %j with the headers %j', async (args, sent) => {
    expect(JSON.parse(said((await query(args, sent)).body))).toEqual(args);
  });

  it('expects no header for null, or from a 2025 client', async () => {
    expect(said((await query({ region: null }, {})).body)).toBe('{}');
    const { call } = await openSession(server.url);
    expect(said((await call('tools/call', { name: 'query', arguments: { region: 'eu' } })).body)).toContain('eu');
  });

  it.each([
    [{ region: 'eu' }, {}],
    [{ region: 'eu' }, { region: 'EU' }],
    [{}, { region: 'eu' }],
    [{ shard: 16 }, { shard: '0x10' }],
    [{ dry: true }, { dry: 'True' }],
    [{ region: 'Zürich' }, { region: 'Zürich' }],
    [{ region: 'eu' }, { region: '=?base64?ZXU?=' }],
  ])('refuses %j with the headers %j', async (args, sent) => {
    expect(await query(args, sent)).toMatchObject({ status: 400, body: { error: { code: -32020 } } });
  });
});
