import type * as OidcProvider from 'oidc-provider';
import { networkOf } from '../../../mcp/src/internal';

export type Library = typeof OidcProvider;

/**
 * Loads `oidc-provider`, which waits for the first OAuth request. It is slow to load, and is ESM-only, which would
 * break the Jest tests of an app that merely boots.
 */
export function loadLibrary(): Library {
  const library = requireLibrary();
  // It tells its records and errors apart by the names of their classes.
  if (library.errors.InvalidGrant.name === 'InvalidGrant') return library;
  throw new Error(
    'appLogin: the bundler has renamed the classes of "oidc-provider". Keep names (keepNames, or keep_classnames ' +
      'and keep_fnames), or leave that package out of the bundle.',
  );
}

function requireLibrary(): Library {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- only those who use it must install it
    return require('oidc-provider') as Library;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'MODULE_NOT_FOUND' || !message.includes("'oidc-provider'")) throw error;
    throw new Error('appLogin() needs the package "oidc-provider". Run: npm install oidc-provider@~9.16', {
      cause: error,
    });
  }
}

/** Where the request that the library is serving comes from. Empty on the consent page, which is not the library's. */
export function currentAddress({ Provider }: Library): string {
  return Provider.ctx ? networkOf(Provider.ctx.req) : '';
}

/** Throws at the boot if the package is missing, or is in a bundle that breaks it. */
export function checkInstalled(): void {
  try {
    // In a production build, webpack gives the number of a module that it has bundled.
    if (typeof require.resolve('oidc-provider') === 'string') return;
  } catch {
    // A bundle may hold the package without there being a file to find.
  }
  loadLibrary();
}
