/** Loads an optional peer dependency, or says what to install. */
export function loadPeer<T>(name: string, neededBy: string): T {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- only those who use it must install it
    return require(name) as T;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'MODULE_NOT_FOUND' || !message.includes(`'${name}'`)) throw error;
    throw new Error(`${neededBy} needs the package "${name}". Run: npm install ${name}`, { cause: error });
  }
}
