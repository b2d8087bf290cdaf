import { rm } from 'node:fs/promises';
import { workspace } from './workspace';

/** Removes the projects, unless `KEEP_PROJECTS` asks to keep them for a look. */
export default async function tearDown() {
  const { root } = workspace();
  if (process.env.KEEP_PROJECTS) console.log(`The projects are in ${root}`);
  // Unlike rmSync, this deletes several files at once, and there are some hundred thousand.
  else await rm(root, { recursive: true, force: true });
}
