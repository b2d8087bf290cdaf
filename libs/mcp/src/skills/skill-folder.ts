import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { basename, isAbsolute, join, relative, resolve, sep } from 'node:path';

/** The file that makes a folder a skill. */
export const SKILL_FILE = 'SKILL.md';

/** What the extension obliges every host to take of one skill. */
const MAX_FILES = 512;
const MAX_BYTES = 16 * 1024 * 1024;

/** A file of a skill, or with no `bytes` one of its directories. `path` starts with the skill's own path. */
export interface SkillItem {
  readonly path: readonly string[];
  readonly location: string;
  readonly bytes?: Buffer;
}

/**
 * Reads the skills in a folder, which may be one itself. Everything is read now, so that digests stay true and no
 * request ever names a path on the disk. Names that start with a dot, such as `.env` and `.git`, are left out.
 */
export async function readSkillFolder(folder: string): Promise<SkillItem[]> {
  const location = resolve(folder);
  const root = await realpath(location).catch((cause: unknown) => {
    throw new Error(`${location} does not exist. A relative path starts at the working directory`, { cause });
  });
  const isSkill = (await readdir(root)).includes(SKILL_FILE);
  const items = await walk(location, isSkill ? [basename(location)] : [], { root, above: [] });
  if (items.length === 0) throw new Error(`${location} has no ${SKILL_FILE}, at any depth`);
  return items;
}

interface Walk {
  /** The real path that no link may leave. */
  readonly root: string;
  /** The real paths of the directories above, to which a link would make a circle. */
  readonly above: readonly string[];
  /** Set inside a skill: what it has used of its limits. */
  readonly used?: { files: number; bytes: number; location: string };
}

async function walk(location: string, path: string[], { root, above, used: outer }: Walk): Promise<SkillItem[]> {
  const names = (await readdir(location)).filter((name) => !name.startsWith('.')).sort();
  const used = outer ?? (names.includes(SKILL_FILE) ? { files: 0, bytes: 0, location } : undefined);
  const misspelt = !used && names.find((name) => name.toLowerCase() === SKILL_FILE.toLowerCase());
  if (misspelt)
    throw new Error(`${join(location, misspelt)} must be named ${SKILL_FILE}, or no host takes it for a skill`);
  const inner = { root, above: [...above, await realpath(location)], used };
  const items: SkillItem[] = used ? [{ path, location }] : [];
  for (const name of names) {
    const child = join(location, name);
    const real = await realpath(child);
    const stats = await stat(real);
    if (!used && !stats.isDirectory()) continue;
    const steps = relative(root, real);
    if (isAbsolute(steps) || steps.split(sep)[0] === '..' || inner.above.includes(real)) {
      throw new Error(`${child} is a link out of its folder, or to a directory above it. Put a copy there`);
    }
    if (stats.isDirectory()) items.push(...(await walk(child, [...path, name], inner)));
    if (!used || !stats.isFile()) continue;
    if (++used.files > MAX_FILES || (used.bytes += stats.size) > MAX_BYTES) {
      throw new Error(`${used.location} has more than ${MAX_FILES} files or 16 MiB, which hosts need not load`);
    }
    items.push({ path: [...path, name], location: child, bytes: await readFile(real) });
  }
  return items;
}
