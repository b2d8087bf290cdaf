import { rmSync } from 'node:fs';
import { workspace } from './workspace';

/** Removes the projects, unless `KEEP_PROJECTS` asks to keep them for a look. */
export default function tearDown() {
  const { root } = workspace();
  if (process.env.KEEP_PROJECTS) console.log(`The projects are in ${root}`);
  else rmSync(root, { recursive: true, force: true });
}
