import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Child } from './child';

/** Where programs that only the checks need are kept between runs. */
export const CACHE = resolve('node_modules/.cache');

/**
 * The path of a Node for the conformance suite and the MCP Inspector, which need 22.19 or later. It is the running one
 * if that will do, or else `NEWER_NODE`, or else conda-forge's build.
 */
export async function newerNode(): Promise<string> {
  const [major, minor] = process.versions.node.split('.').map(Number);
  if (major > 22 || (major === 22 && minor >= 19)) return process.execPath;
  if (process.env.NEWER_NODE) return process.env.NEWER_NODE;

  const prefix = join(CACHE, 'node-24');
  const node = join(prefix, 'bin/node');
  if (existsSync(node)) return node;
  const create = ['create', '--yes', '--quiet', '--prefix', prefix, '--override-channels', '--channel', 'conda-forge'];
  const micromamba = new Child('micromamba', ['micromamba', ...create, 'nodejs=24']);
  if ((await micromamba.ended) === 0) return node;
  throw new Error(
    `This check needs Node 22.19 or later. Run it on one, set NEWER_NODE to the path of one, or install micromamba to fetch one.\n${micromamba.output}`,
  );
}
