import type { AppLoginConsent } from '../options';
import { type Html, html } from './html';
import { STYLE } from './style';

/** No `form-action` is set, since browsers apply it to the redirect to the client as well. */
const POLICY = "frame-ancestors 'none'; base-uri 'none'";

/** The headers of our own pages. They replace what the app's helmet has set. */
export const PAGE_HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': `default-src 'none'; style-src 'unsafe-inline'; ${POLICY}`,
  'x-frame-options': 'DENY',
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store',
  // With `no-referrer`, a browser would not say in `Origin` where the form was posted from.
  'referrer-policy': 'same-origin',
  // A client that opened the login in a pop-up must still hear from it at the end.
  'cross-origin-opener-policy': 'unsafe-none',
};

/** The app's own consent page may load its styles, images and fonts, and script files of its own origin. */
export const APP_PAGE_HEADERS = {
  ...PAGE_HEADERS,
  'content-security-policy': `script-src 'self'; object-src 'none'; ${POLICY}`,
};

/** Asks a person whether to connect a client. */
export function consentPage(consent: AppLoginConsent): Html {
  const { appName, user, client, redirect, scopes, withheldScopes, form } = consent;
  const permissions = [`Use ${appName} on your behalf`, ...scopes.map(({ description }) => description)];
  return page(
    `Connect to ${appName}`,
    appName,
    html`<h1>Connect <bdi>${client.name}</bdi> to your account?</h1>
      ${user.name && html`<p class="quiet">You are logged in as <bdi>${user.name}</bdi>.</p>`}
      <h2>It will be able to</h2>
      <ul>
        ${permissions.map((permission) => html`<li>${permission}</li>`)}
      </ul>
      ${withheldScopes.length > 0 && html`<p class="quiet">It asked for more than your account has, and will not get that.</p>`}
      <dl>
        ${
          client.source === 'document' &&
          html`<dt>Published by</dt>
            <dd>${new URL(client.id).host}</dd>`
        }
        <dt>Sends you back to</dt>
        <dd>${redirect.host}</dd>
      </dl>
      ${warningOf(consent)}
      <form method="post" action="${form.action}">
        <input type="hidden" name="token" value="${form.token}" />
        <button type="submit" name="decision" value="deny">Deny</button>
        <button type="submit" name="decision" value="allow" class="primary">Allow</button>
      </form>`,
  );
}

/** Tells a person why a login cannot go on. */
export function errorPage(appName: string, description: string, code: string): string {
  const body = html`<h1>The connection cannot be made</h1>
    <p>Go back to the application that sent you here, and connect again.</p>
    <p class="warning">${description} <code>(${code})</code></p>`;
  return page('The connection cannot be made', appName, body).toString();
}

function warningOf({ appName, client, redirect }: AppLoginConsent): Html | false {
  if (redirect.local) {
    return html`<p class="warning">
      That is a program on your own device, and any program can claim this name. Go on only if you have just asked it to
      connect.
    </p>`;
  }
  return (
    client.source === 'registered' &&
    html`<p class="warning">
      ${appName} has not checked this name. Go on only if you know the address above, and have just asked it to connect.
    </p>`
  );
}

function page(title: string, appName: string, body: Html): Html {
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title}</title>
        ${STYLE}
      </head>
      <body>
        <main>
          <header>${appName}</header>
          ${body}
        </main>
      </body>
    </html>`;
}
