import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Client, Interaction, InteractionResults, Provider } from 'oidc-provider';
import type { McpRequest } from '../../../mcp/src/internal';
import type { Reply } from '../failures';
import type { AppLoginConsent, AppLoginUser } from '../options';
import { OFFLINE } from '../provider/adapters';
import type { LoginParts } from '../provider/configuration';
import { hostOf, isLocal } from '../redirect-uris';
import { digestOf } from '../store/collection';
import { APP_PAGE_HEADERS, consentPage, errorPage, PAGE_HEADERS } from './pages';

const MAX_FORM_CHARS = 4096;
const MAX_NAME_CHARS = 80;

/** The page that a person was shown. Its token is good for this user and these scopes alone. */
interface Offer extends InteractionResults {
  readonly userId: string;
  readonly scopes: string[];
  readonly token: string;
  readonly allowed?: boolean;
}

/**
 * The steps between a client's request and its code. `show` sends the person to the login or shows the page. `decide`
 * takes the form and returns to `show`, which makes the grant if the same person is still logged in. So the form never
 * meets the app's body parsers or its own defence against forged posts, and `currentUser` always gets a plain GET.
 */
export class ConsentFlow {
  constructor(
    private readonly provider: Provider,
    private readonly parts: LoginParts,
  ) {}

  /** `request` is the app's own view of `raw`. */
  async show(request: McpRequest, raw: IncomingMessage, response: ServerResponse): Promise<Reply> {
    const { settings, store, users } = this.parts;
    const login = await this.find(raw, response);
    if (!login) return this.expired();
    const { interaction, client } = login;
    if (interaction.result) return redirectTo(interaction.returnTo);
    const user = await users.current(request);
    if (!user) return redirectTo(await settings.loginUrl(this.pathOf(interaction)));

    const userId = String(user.id);
    const named = users.requested(interaction.params.scope as string | undefined);
    const requested = await store.stepUps.withEarlier(userId, client.clientId, named);
    const scopes = users.held(user, requested);
    let offer = interaction.lastSubmission as Offer | undefined;
    if (offer?.userId !== userId || offer.scopes.join(' ') !== scopes.join(' ')) {
      offer = interaction.lastSubmission = { userId, scopes, token: randomUUID() };
      await interaction.persist();
    }
    const consent = this.describe(interaction, client, user, offer, requested);
    if (offer.allowed) return this.grant(interaction, consent, offer);
    if (!settings.consentPage) return { status: 200, headers: PAGE_HEADERS, body: String(consentPage(consent)) };
    const page = await settings.consentPage(consent);
    if (!page) throw new Error('consentPage must return the markup of the page.');
    return { status: 200, headers: APP_PAGE_HEADERS, body: String(page) };
  }

  async decide(request: IncomingMessage, response: ServerResponse): Promise<Reply> {
    const form = await readForm(request);
    const interaction = (await this.find(request, response))?.interaction;
    if (!interaction) return this.expired();
    const offer = interaction.lastSubmission as Offer | undefined;
    // Digests are compared, so the time that it takes tells nothing about the token.
    if (!offer || digestOf(form.get('token') ?? '') !== digestOf(offer.token) || !this.isFromOwnPage(request)) {
      return this.refuse(403, 'The form was not sent from the consent page.');
    }
    const decision = form.get('decision');
    if (decision === 'deny') {
      return this.finish(interaction, { error: 'access_denied', error_description: 'the user denied the request' });
    }
    if (decision !== 'allow') return this.refuse(400, 'The form must have a decision of allow or deny.');
    interaction.lastSubmission = { ...offer, allowed: true };
    await interaction.persist();
    return redirectTo(this.pathOf(interaction));
  }

  /** The login that this browser began, which a signed cookie names. */
  private async find(
    request: IncomingMessage,
    response: ServerResponse,
  ): Promise<{ interaction: Interaction; client: Client } | undefined> {
    try {
      const interaction = await this.provider.interactionDetails(request, response);
      const client = await this.provider.Client.find(interaction.params.client_id as string);
      return client && { interaction, client };
    } catch (error) {
      // The library marks the errors that a request is to blame for.
      if ((error as { expose?: boolean }).expose) return undefined;
      throw error;
    }
  }

  private describe(
    interaction: Interaction,
    client: Client,
    user: AppLoginUser,
    { scopes, token }: Offer,
    requested: string[],
  ): AppLoginConsent {
    const { appName, clients, scopes: words } = this.parts.settings;
    const id = client.clientId;
    const url = new URL(interaction.params.redirect_uri as string);
    const isConfigured = clients.some((known) => known.id === id);
    return {
      appName,
      user,
      client: {
        id,
        name: readable(client.clientName ?? '') || hostOf(url),
        source: isConfigured ? 'configured' : URL.canParse(id) ? 'document' : 'registered',
      },
      redirect: { uri: url.href, host: hostOf(url), local: isLocal(url) },
      scopes: scopes.map((name) => ({ name, description: Object.hasOwn(words, name) ? words[name] : name })),
      withheldScopes: requested.filter((name) => !scopes.includes(name)),
      form: { action: this.pathOf(interaction), token },
    };
  }

  private async grant(interaction: Interaction, { client, redirect }: AppLoginConsent, offer: Offer): Promise<Reply> {
    const { store, settings } = this.parts;
    const { resource } = settings;
    const { userId, scopes } = offer;
    await store.keepClient(client.id);
    const about = { clientId: client.id, clientName: client.name, redirectHost: redirect.host };
    const grantId = await store.grants.create({ ...about, userId, resource, scopes });
    // The library now sees a request for exactly what was granted, and so asks for no more.
    Object.assign(interaction.params, { resource, scope: [OFFLINE, ...scopes].join(' ') });
    return this.finish(interaction, { login: { accountId: userId, remember: false }, consent: { grantId } });
  }

  private async finish(interaction: Interaction, result: InteractionResults): Promise<Reply> {
    interaction.result = result;
    await interaction.persist();
    return redirectTo(interaction.returnTo);
  }

  /** A browser says where a form comes from. Its `Origin` is `null` when a proxy has set a stricter referrer policy. */
  private isFromOwnPage({ headers }: IncomingMessage): boolean {
    const { origin, 'sec-fetch-site': site } = headers;
    if (site !== undefined && site !== 'same-origin') return false;
    return origin === undefined || origin === this.parts.settings.issuer || (origin === 'null' && site !== undefined);
  }

  private pathOf({ uid }: Interaction): string {
    return `${this.parts.settings.basePath}/consent/${uid}`;
  }

  private expired(): Reply {
    return this.refuse(400, 'This request has expired, was already answered, or began in another browser.');
  }

  private refuse(status: number, why: string): Reply {
    return { status, headers: PAGE_HEADERS, body: errorPage(this.parts.settings.appName, why, 'invalid_request') };
  }
}

function redirectTo(location: string): Reply {
  if (typeof location !== 'string' || !location) throw new Error('loginUrl must return the URL of the login page.');
  const encoded = location.replace(/[^!-~]+/g, encodeURI);
  return { status: 303, headers: { ...PAGE_HEADERS, location: encoded } };
}

/** A name without the characters that hide or reorder text, and short enough to leave the rest of the page in view. */
function readable(name: string): string {
  const characters = [
    ...name
      .replace(/\s+/g, ' ')
      .replace(/[\p{Cc}\p{Cf}]/gu, '')
      .trim(),
  ];
  return characters.slice(0, MAX_NAME_CHARS).join('') + (characters.length > MAX_NAME_CHARS ? '…' : '');
}

/** A form that is too long, or is broken off, counts as empty. */
async function readForm(request: IncomingMessage & { body?: unknown }): Promise<URLSearchParams> {
  // A platform such as Cloud Functions has read the body, and left it as bytes, text or fields.
  const { body } = request;
  if (!request.readable) return new URLSearchParams(Buffer.isBuffer(body) ? String(body) : (body as string));
  let text = '';
  try {
    for await (const chunk of request.iterator({ destroyOnReturn: false })) {
      text += String(chunk);
      if (text.length > MAX_FORM_CHARS) return new URLSearchParams();
    }
  } catch {
    return new URLSearchParams();
  }
  return new URLSearchParams(text);
}
