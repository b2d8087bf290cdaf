import { cpSync, existsSync, mkdtempSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run } from './processes';
import tearDown from './tear-down';
import { checkout, workspace } from './workspace';

/** Commits and packs a copy of the working tree, so that uncommitted work is checked and a stale `dist` is not. */
export default async function setUp() {
  process.env.INSTALL_WORKSPACE = mkdtempSync(join(tmpdir(), 'nestjs-mcp-install-'));
  const { root, source, tarball } = workspace();
  try {
    const { stdout } = await run(checkout, ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard']);
    for (const file of stdout.split('\0').filter((each) => each && existsSync(join(checkout, each)))) {
      cpSync(join(checkout, file), join(source, file));
    }
    const settings = ['user.name=test', 'user.email=test@localhost', 'commit.gpgSign=false'].flatMap((s) => ['-c', s]);
    await run(source, ['git', 'init']);
    await run(source, ['git', 'add', '--all']);
    await run(source, ['git', ...settings, 'commit', '--message', 'Copy the working tree']);

    symlinkSync(join(checkout, 'node_modules'), join(source, 'node_modules'));
    await run(source, ['npm', 'pack', '--pack-destination', root]);
    await run(root, ['tar', '-xzf', tarball]);
  } catch (error) {
    await tearDown();
    throw error;
  }
}
