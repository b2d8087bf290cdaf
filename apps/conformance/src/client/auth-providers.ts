import {
  auth,
  ClientCredentialsProvider,
  CrossAppAccessProvider,
  DpopSession,
  type OAuthClientMetadata,
  type OAuthClientProvider,
  type OAuthDiscoveryState,
  PrivateKeyJwtProvider,
  requestJwtAuthorizationGrant,
  type StoredOAuthClientInformation,
  type StoredOAuthTokens,
} from '@modelcontextprotocol/client';

/** The credentials that a scenario hands to the client. */
export type Credentials = Record<string, string>;

const REDIRECT_URL = 'http://localhost/callback';

/** Keeps in memory what the official client asks an OAuth provider to keep. */
class MemoryProvider implements OAuthClientProvider {
  readonly redirectUrl: string | undefined = REDIRECT_URL;
  /** The suite expects this name. Nothing fetches it. */
  readonly clientMetadataUrl = 'https://conformance-test.local/client-metadata.json';
  readonly clientMetadata: OAuthClientMetadata = {
    client_name: 'conformance',
    redirect_uris: [REDIRECT_URL],
    grant_types: ['authorization_code', 'refresh_token'],
  };
  protected loginPage: URL | undefined;
  private savedTokens: StoredOAuthTokens | undefined;
  private discovery: OAuthDiscoveryState | undefined;
  private verifier = '';

  constructor(
    private client?: StoredOAuthClientInformation,
    private readonly dpopSession?: DpopSession,
  ) {}

  clientInformation = () => this.client;
  saveClientInformation = (client: StoredOAuthClientInformation) => void (this.client = client);
  tokens = () => this.savedTokens;
  saveTokens = (tokens: StoredOAuthTokens) => void (this.savedTokens = tokens);
  codeVerifier = () => this.verifier;
  saveCodeVerifier = (verifier: string) => void (this.verifier = verifier);
  discoveryState = () => this.discovery;
  saveDiscoveryState = (state: OAuthDiscoveryState) => void (this.discovery = state);
  redirectToAuthorization = (page: URL) => void (this.loginPage = page);
  dpop = () => this.dpopSession;

  invalidateCredentials(scope: 'all' | 'client' | 'tokens' | 'verifier' | 'discovery'): void {
    if (scope === 'all' || scope === 'client') this.client = undefined;
    if (scope === 'all' || scope === 'tokens') this.savedTokens = undefined;
    if (scope === 'all' || scope === 'discovery') this.discovery = undefined;
  }
}

/** The authorization code flow. It also plays the person, and the app's callback route. */
export class LoginProvider extends MemoryProvider {
  /** Finishes the login that a refused request has begun. False if none has. */
  async finishLogin(serverUrl: string): Promise<boolean> {
    const { loginPage } = this;
    if (!loginPage) return false;
    this.loginPage = undefined;
    const { headers } = await fetch(loginPage, { redirect: 'manual' });
    const callback = new URL(headers.get('location')!).searchParams;
    await auth(this, { serverUrl, authorizationCode: callback.get('code')!, iss: callback.get('iss') ?? undefined });
    this.invalidateCredentials('discovery');
    return true;
  }
}

/** The JWT bearer grant of RFC 7523, for which the official client has no provider. */
class WorkloadProvider extends MemoryProvider {
  override readonly redirectUrl = undefined;

  constructor(private readonly credentials: Credentials) {
    super({ client_id: credentials.client_id, issuer: credentials.issuer });
  }

  prepareTokenRequest(): URLSearchParams {
    const grant = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
    return new URLSearchParams({ grant_type: grant, assertion: this.credentials.valid_jwt });
  }
}

/** The `authProvider` that an app would configure for the upstream of an `auth/` scenario. */
export async function authProviderFor(scenario: string, given: Credentials): Promise<OAuthClientProvider> {
  const { client_id: clientId, client_secret: clientSecret, issuer: expectedIssuer } = given;
  switch (scenario) {
    case 'auth/client-credentials-basic':
      return new ClientCredentialsProvider({ clientId, clientSecret, expectedIssuer });
    case 'auth/client-credentials-jwt':
      return new PrivateKeyJwtProvider({
        expectedIssuer,
        clientId,
        privateKey: given.private_key_pem,
        algorithm: given.signing_algorithm,
      });
    case 'auth/enterprise-managed-authorization':
      return new CrossAppAccessProvider({
        expectedIssuer,
        clientId,
        clientSecret,
        async assertion({ authorizationServerUrl: audience, resourceUrl: resource }) {
          const { idp_token_endpoint: tokenEndpoint, idp_id_token: idToken, idp_client_id: clientId } = given;
          const grant = await requestJwtAuthorizationGrant({ tokenEndpoint, audience, resource, idToken, clientId });
          return grant.jwtAuthGrant;
        },
      });
    case 'auth/wif-jwt-bearer':
      return new WorkloadProvider(given);
    case 'auth/pre-registration':
      return new LoginProvider({ client_id: clientId, client_secret: clientSecret, issuer: expectedIssuer });
    default:
      return new LoginProvider(undefined, scenario.startsWith('auth/dpop') ? await DpopSession.create() : undefined);
  }
}
