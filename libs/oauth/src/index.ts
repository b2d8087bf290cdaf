export { McpGrants, type McpGrant } from '../../mcp/src/internal';
export { appLogin } from './app-login';
export { html, type Html } from './consent/html';
export type { AppLoginClient, AppLoginConsent, AppLoginOptions, AppLoginUser } from './options';
