import { html, type Html, type McpGrant } from 'nestjs-mcp-module/oauth';
import { type Customer, DEMO_PASSWORD } from './session.service';

export function loginPage(next: string, problem?: string): string {
  return page(
    'Log in',
    html`${problem && html`<p role="alert">${problem}</p>`}
      <form method="post" action="/login">
        <input type="hidden" name="next" value="${next}" />
        <label>E-mail <input name="email" type="email" autocomplete="username" required /></label>
        <label>Password <input name="password" type="password" autocomplete="current-password" required /></label>
        <button>Log in</button>
      </form>
      <p>Try customer1@example.com, with the password ${DEMO_PASSWORD}.</p>`,
  );
}

export function accountPage({ name }: Customer, connections: McpGrant[]): string {
  const rows = connections.map(
    ({ id, clientName, redirectHost, createdAt }) =>
      html`<form method="post" action="/account/connections/${id}/disconnect">
        <p><b>${clientName}</b> at ${redirectHost}, since ${createdAt.toDateString()}</p>
        <button>Disconnect</button>
      </form>`,
  );
  const list = rows.length > 0 ? rows : html`<p>No app is connected.</p>`;
  return page(
    'Connected apps',
    html`<p>You are logged in as ${name}.</p>
      ${list}`,
  );
}

function page(title: string, body: Html): string {
  return html`<!doctype html>
    <html lang="en">
      <meta name="viewport" content="width=device-width, initial-scale=1" />
      <meta name="color-scheme" content="light dark" />
      <title>${title} · Tea shop</title>
      <style>
        body {
          max-width: 24rem;
          margin: 4rem auto;
          padding: 0 1rem;
          font:
            1rem/1.5 system-ui,
            sans-serif;
        }
        label {
          display: grid;
          margin-bottom: 1rem;
        }
        input,
        button {
          padding: 0.5rem 1rem;
          font: inherit;
        }
      </style>
      <h1>${title}</h1>
      ${body}
    </html>`.toString();
}
