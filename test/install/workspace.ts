import { readdirSync, readFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';

export const checkout = resolve(__dirname, '../..');

export const manifest = JSON.parse(readFileSync(join(checkout, 'package.json'), 'utf8'));

export const tarballName = `${manifest.name}-${manifest.version}.tgz`;

/** The temporary folder that `set-up.ts` fills and all suites share. */
export function workspace() {
  const root = process.env.INSTALL_WORKSPACE;
  if (!root) throw new Error('Run these checks with `npm run test:install`.');
  return {
    root,
    /** A git repository of the working tree, built. */
    source: join(root, 'source'),
    tarball: join(root, tarballName),
    /** The tarball's contents. */
    unpacked: join(root, 'package'),
  };
}

/** The text of every file under a folder by its relative path, without installed packages. */
export function readFiles(folder: string, root = folder): Record<string, string> {
  const files: Record<string, string> = {};
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.name === 'node_modules') continue;
    if (entry.isDirectory()) Object.assign(files, readFiles(path, root));
    else files[relative(root, path)] = readFileSync(path, 'utf8');
  }
  return files;
}
