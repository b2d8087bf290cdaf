import { html } from './html';

/** The look of the pages, in light and dark. */
export const STYLE = html`<style>
  :root {
    color-scheme: light dark;
    --page: #f3f4f6;
    --card: #fff;
    --text: #16181d;
    --quiet: #596070;
    --line: #dcdfe5;
    --accent: #2456d6;
    --on-accent: #fff;
    --warning: #fdf5e1;
    --on-warning: #5c4204;
  }
  @media (prefers-color-scheme: dark) {
    :root {
      --page: #101216;
      --card: #1b1e25;
      --text: #eceef2;
      --quiet: #a3aab8;
      --line: #363b47;
      --accent: #8aabff;
      --on-accent: #0d1630;
      --warning: #322a14;
      --on-warning: #f1d993;
    }
  }
  * {
    box-sizing: border-box;
    margin: 0;
  }
  body {
    display: grid;
    place-items: center;
    min-height: 100vh;
    padding: 1rem;
    background: var(--page);
    color: var(--text);
    font:
      1rem/1.5 system-ui,
      sans-serif;
  }
  main {
    display: grid;
    gap: 0.75rem;
    width: min(100%, 28rem);
    padding: 2rem;
    border: 1px solid var(--line);
    border-radius: 1rem;
    background: var(--card);
    overflow-wrap: anywhere;
  }
  header {
    color: var(--accent);
    font-weight: 600;
  }
  h1 {
    overflow: hidden;
    font-size: 1.4rem;
    line-height: 1.3;
  }
  h2 {
    margin-top: 0.5rem;
    font-size: 1rem;
  }
  ul {
    padding-left: 1.25rem;
  }
  li::marker {
    color: var(--accent);
  }
  dl {
    display: grid;
    grid-template-columns: max-content 1fr;
    gap: 0.25rem 1rem;
    padding-top: 1rem;
    border-top: 1px solid var(--line);
  }
  dd {
    font-weight: 600;
    text-align: right;
  }
  dt,
  .quiet {
    color: var(--quiet);
  }
  .warning {
    padding: 0.75rem 1rem;
    border-radius: 0.5rem;
    background: var(--warning);
    color: var(--on-warning);
    font-size: 0.875rem;
  }
  form {
    display: flex;
    gap: 0.75rem;
    margin-top: 0.75rem;
  }
  button {
    flex: 1;
    padding: 0.7rem;
    border: 1px solid var(--line);
    border-radius: 0.5rem;
    background: none;
    color: inherit;
    font: inherit;
    font-weight: 600;
    cursor: pointer;
  }
  button:focus-visible {
    outline: 2px solid var(--accent);
    outline-offset: 2px;
  }
  .primary {
    border-color: var(--accent);
    background: var(--accent);
    color: var(--on-accent);
  }
</style>`;
