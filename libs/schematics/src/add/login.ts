import type { Tree } from '@angular-devkit/schematics';
import { posix } from 'node:path';
import { importPath, type Project } from '../project/project';
import { addImport, applyEdits } from '../source/edits';
import { parse, quote } from '../source/source-file';

/** The optional peer that `appLogin` needs. */
export const LOGIN_PEER = 'oidc-provider';

/** Writes the options of `appLogin` into a file of their own, unless that exists. Gives what to tell the developer. */
export function writeLogin(tree: Tree, project: Project): string {
  const path = loginPathOf(project);
  if (!tree.exists(path)) tree.create(path, loginFile(project));
  return `Fit currentUser and loginUrl in ${path.slice(1)} to your app's login. In production, set MCP_URL.`;
}

/** Imports those options into a file, as `mcpLogin`. */
export function importLogin(tree: Tree, project: Project, path: string): void {
  const file = parse(tree, path);
  applyEdits(tree, file, [addImport(file, '{ mcpLogin }', importPath(project, path, loginPathOf(project)))]);
}

function loginPathOf({ sourceRoot }: Project): string {
  return posix.join(sourceRoot, 'mcp-login.ts');
}

function loginFile({ name }: Project): string {
  return `import { appLogin, type AppLoginUser } from 'nestjs-mcp-module/oauth';

/** Lets people connect an MCP client by logging in to this app. */
export const mcpLogin = appLogin({
  appName: ${quote(name)},
  // The public URL of the MCP endpoint, with the global prefix if there is one.
  resource:
    process.env.MCP_URL ?? \`http://localhost:\${process.env.PORT ?? 3000}/mcp\`,
  // Who is logged in, as { id, scopes? }. A Passport session sets request.user.
  currentUser: (request) => request.user as AppLoginUser | undefined,
  // After the login, this page must redirect to \`next\`.
  loginUrl: (returnTo) => \`/login?next=\${encodeURIComponent(returnTo)}\`,
});
`;
}
