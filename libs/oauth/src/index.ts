export { McpGrants, type McpGrant } from '../../mcp/src/internal';
export { appLogin, type AppLogin } from './app-login';
export { html, type Html } from './consent/html';
export type { AppLoginClient, AppLoginConsent, AppLoginOptions, AppLoginUser } from './options';
