import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import type * as MimeTypes from 'mime-types';
import { declaredAt } from '../catalog/compile-entry';
import type { McpResourceDefinition } from '../catalog/definitions';
import type { Listed } from '../catalog/paging';
import { raw } from '../results/helpers';
import { frontmatterOf } from './frontmatter';
import { readSkillFolder, SKILL_FILE, type SkillItem } from './skill-folder';

/** A skill or a child of a directory. Whoever may see the resource `shownWith` may see this. */
export interface SkillLine extends Listed {
  readonly shownWith: string;
}

/** What the `skills` option serves, by the extension `io.modelcontextprotocol/skills`. */
export class Skills {
  /** Each file, as an ordinary resource. */
  readonly files: McpResourceDefinition[] = [];
  /** By the URI of their `SKILL.md`. */
  readonly skills = new Map<string, SkillLine>();
  /** By URI, each with its children. */
  readonly directories = new Map<string, { shownWith: string; children: SkillLine[] }>();

  /** Throws on a folder or a skill that cannot be served, with its path. */
  static async read(folders: readonly string[]): Promise<Skills> {
    const skills = new Skills();
    for (const folder of folders) {
      const items = await readSkillFolder(folder).catch((cause: Error) => {
        throw new Error(`McpModule: skills: ${cause.message}.`, { cause });
      });
      skills.add(items);
    }
    return skills;
  }

  private add(items: SkillItem[]): void {
    const manifest = items.flatMap(({ path, bytes }) =>
      bytes
        ? { uri: uriOf(path), digest: `sha256:${createHash('sha256').update(bytes).digest('hex')}`, size: bytes.length }
        : [],
    );
    // A directory comes before what it holds.
    for (const { path, location, bytes } of items) {
      const [uri, name] = [uriOf(path), path.at(-1)!];
      const parent = this.directories.get(uriOf(path.slice(0, -1)));
      if (!bytes) {
        if (this.directories.has(uri)) throw new Error(`McpModule: skills: ${location} is the second skill at ${uri}.`);
        const shownWith = parent?.shownWith ?? `${uri}/${SKILL_FILE}`;
        this.directories.set(uri, { shownWith, children: [] });
        parent?.children.push({ key: uri, shownWith, listing: { uri, name, mimeType: 'inode/directory' } });
        continue;
      }
      const frontmatter =
        name === SKILL_FILE ? declaredAt(location, () => frontmatterOf(bytes, path.at(-2)!)) : undefined;
      const isText = isUtf8(bytes) && !bytes.includes(0);
      const mimeType = mimeTypeOf(name, isText);
      const contents = [
        { uri, mimeType, ...(isText ? { text: bytes.toString() } : { blob: bytes.toString('base64') }) },
      ];
      const listing = {
        uri,
        name: frontmatter?.name ?? name,
        description: frontmatter?.description,
        mimeType,
        size: bytes.length,
      };
      this.files.push({ ...listing, name: frontmatter?.name ?? path.join('/'), handler: () => raw({ contents }) });
      parent!.children.push({ key: uri, shownWith: uri, listing });
      if (!frontmatter) continue;
      const resources = manifest.filter((file) => file.uri.startsWith(uri.slice(0, -SKILL_FILE.length)));
      this.skills.set(uri, { key: uri, shownWith: uri, listing: { uri, frontmatter, resources } });
    }
  }
}

function uriOf(path: readonly string[]): string {
  return `skill://${path.map((name) => encodeURI(name).replace(/[?#]/g, encodeURIComponent)).join('/')}`;
}

/** The table takes some extensions of source code for others, such as `.ts` for a video. */
function mimeTypeOf(name: string, isText: boolean): string {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- a large table, and most servers have no skills
  const known = (require('mime-types') as typeof MimeTypes).lookup(name);
  if (!isText) return known || 'application/octet-stream';
  return known && !/^(video|audio)\//.test(known) ? known : 'text/plain';
}
