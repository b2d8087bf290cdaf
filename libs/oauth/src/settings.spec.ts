import { appLogin } from './app-login';

describe('the options of appLogin', () => {
  const valid = { resource: 'https://shop.example/mcp', currentUser: () => null, loginUrl: () => '/login' };
  const client = { id: 'a', name: 'A', redirectUris: ['https://client.example/callback'] };
  it.each([
    [{ resource: 'http://shop.example/mcp', loginUrl: '/login' }, /on https unless it is localhost.*; loginUrl must/],
    [{ resource: undefined }, /resource must be .* but is undefined/],
    [{ scope: { a: 'A' } }, /the option scope .*scopes/],
    [{ scopes: ['a'] }, /scopes must give a description/],
    [{ clients: [{ ...client, secret: undefined }] }, /clients\[0\] has a secret that is undefined/],
    [{ clients: [client, client] }, /clients\[1\] has the id of another/],
    [{ clients: [{ ...client, redirectUris: ['http://a.example'] }] }, /redirectUris that must use https/],
    [{ registration: false, clientDocuments: false }, /no client could connect/],
    [{ redirectSchemes: ['http'] }, /redirectSchemes must be/],
    [{ accessTokenMs: 60 }, /accessTokenMs must be/],
  ])('refuse %j at once', (change, message) => {
    expect(() => appLogin({ ...valid, ...change } as never)).toThrow(message);
  });
});
