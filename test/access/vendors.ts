/** The manual's recipe for each vendor, and tokens in the shapes that the vendor documents. */
export const RESOURCE = 'https://shop.example/mcp';

const API = '6e74172b-be56-4843-9ff4-e66a39bb12e3';
const entra = { aud: API, tid: '72f988bf-86f1-41af-91ab-2d7cd011db47', ver: '2.0', oid: 'object-of-ann' };

interface Vendor {
  options: object;
  /** What a client must ask the issuer for, to call a tool that needs `vault:read` and `vault:write`. */
  asked: string;
  /** Each grants `vault:read` alone. */
  accepted: Record<string, object>;
  refused: Record<string, object>;
}

export const VENDORS: Record<string, Vendor> = {
  Auth0: {
    options: {},
    asked: 'vault:read vault:write',
    accepted: {
      user: { sub: 'auth0|1', aud: [RESOURCE, 'https://login.example/userinfo'], azp: 'a', scope: 'openid vault:read' },
      'RFC 9068 user': { sub: 'auth0|1', aud: RESOURCE, client_id: 'a', jti: '1', scope: 'vault:read' },
      machine: { sub: 'a@clients', aud: RESOURCE, azp: 'a', gty: 'client-credentials', scope: 'vault:read' },
    },
    refused: {
      'ID token': { sub: 'auth0|1', aud: 'a', nonce: 'n' },
      'no audience': { sub: 'auth0|1', azp: 'a', scope: 'vault:read' },
    },
  },
  Keycloak: {
    options: {},
    asked: 'vault:read vault:write',
    accepted: {
      user: { typ: 'Bearer', aud: [RESOURCE, 'account'], azp: 'a', nonce: 'n', scope: 'profile vault:read' },
      machine: { typ: 'Bearer', aud: RESOURCE, azp: 'a', client_id: 'a', scope: 'vault:read' },
    },
    refused: {
      'ID token': { typ: 'ID', aud: ['a', RESOURCE], azp: 'a' },
      'refresh token': { typ: 'Refresh', aud: RESOURCE, azp: 'a', scope: 'vault:read' },
      'no audience mapper': { typ: 'Bearer', aud: 'account', azp: 'a', scope: 'vault:read' },
    },
  },
  Entra: {
    options: { audience: API, scopePrefix: `${RESOURCE}/`, scopeClaims: ['scp', 'roles'] },
    asked: `${RESOURCE}/vault:read ${RESOURCE}/vault:write`,
    accepted: {
      user: { ...entra, azp: 'a', azpacr: '0', scp: 'vault:read' },
      'user whose roles the client was not granted': { ...entra, azp: 'a', scp: 'vault:read', roles: ['vault:write'] },
      machine: { ...entra, sub: entra.oid, azp: 'a', azpacr: '1', roles: ['vault:read'] },
    },
    refused: {
      'ID token': { ...entra, nonce: 'n', roles: ['vault:read'] },
      'ID token without a nonce': { ...entra, roles: ['vault:read'] },
      'token for Graph': { ...entra, aud: '00000003-0000-0000-c000-000000000000', azp: 'a', scp: 'vault:read' },
    },
  },
  Cognito: {
    options: { clientIds: ['a'], scopePrefix: `${RESOURCE}/` },
    asked: `${RESOURCE}/vault:read ${RESOURCE}/vault:write`,
    accepted: {
      user: { token_use: 'access', client_id: 'a', username: 'ann', scope: `${RESOURCE}/vault:read other/vault:write` },
      'bound to the resource': { token_use: 'access', client_id: 'a', aud: RESOURCE, scope: `${RESOURCE}/vault:read` },
      machine: { token_use: 'access', sub: 'a', client_id: 'a', scope: `${RESOURCE}/vault:read` },
    },
    refused: {
      'ID token': { token_use: 'id', aud: 'a', 'cognito:username': 'ann' },
      'another client': { token_use: 'access', client_id: 'b', scope: `${RESOURCE}/vault:read` },
      'no client': { token_use: 'access', scope: `${RESOURCE}/vault:read` },
      'bound to another resource': { token_use: 'access', client_id: 'a', aud: 'https://other.example' },
    },
  },
};
