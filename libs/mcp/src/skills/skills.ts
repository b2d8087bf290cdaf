import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import type * as MimeTypes from 'mime-types';
import { declaredAt } from '../catalog/compile-entry';
import type { McpResourceDefinition } from '../catalog/definitions';
import type { Listed } from '../catalog/paging';
import { raw } from '../results/helpers';
import { frontmatterOf } from './frontmatter';
import { readSkillFolder, SKILL_FILE, type SkillItem } from './skill-folder';

/** A skill or a child of a directory. Whoever may see one of the resources `shownWith` may see this. */
export interface SkillLine extends Listed {
  readonly shownWith: readonly string[];
}

/** What the `skills` option serves, by the extension `io.modelcontextprotocol/skills`. */
export class Skills {
  /** Each file, as an ordinary resource. */
  readonly files: McpResourceDefinition[] = [];
  /** By the URI of their `SKILL.md`. */
  readonly skills = new Map<string, SkillLine>();
  /** By URI, each with its children. */
  readonly directories = new Map<string, { shownWith: string[]; children: SkillLine[]; isPrefix?: true }>();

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
    const own = new Set<string>();
    // A directory comes before what it holds.
    for (const { path, location, bytes } of items) {
      const [uri, name] = [uriOf(path), path.at(-1)!];
      const parent = this.directories.get(uriOf(path.slice(0, -1)));
      if (!bytes) {
        if (this.directories.has(uri)) throw new Error(`McpModule: skills: ${location} is the second skill at ${uri}.`);
        own.add(uri);
        const isRoot = !own.has(uriOf(path.slice(0, -1)));
        const shownWith = isRoot ? [`${uri}/${SKILL_FILE}`] : parent!.shownWith;
        this.directories.set(uri, { shownWith, children: [] });
        if (isRoot) this.addPrefix(path, shownWith, location);
        else parent!.children.push(directoryLine(path, shownWith));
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
      parent!.children.push({ key: uri, shownWith: [uri], listing });
      if (!frontmatter) continue;
      const resources = manifest.filter((file) => file.uri.startsWith(uri.slice(0, -SKILL_FILE.length)));
      this.skills.set(uri, { key: uri, shownWith: [uri], listing: { uri, frontmatter, resources } });
    }
  }

  /** Adds the directories above a skill. Each is shown to those who may see a skill below it. */
  private addPrefix(skillPath: readonly string[], shownWith: string[], location: string): void {
    for (let depth = skillPath.length - 1; depth > 0; depth--) {
      const [uri, child] = [depth, depth + 1].map((end) => uriOf(skillPath.slice(0, end)));
      const prefix = this.directories.get(uri) ?? { shownWith: [], children: [], isPrefix: true };
      if (!prefix.isPrefix) throw new Error(`McpModule: skills: ${location} would lie in another folder's ${uri}.`);
      this.directories.set(uri, prefix);
      prefix.shownWith.push(...shownWith);
      if (prefix.children.some(({ key }) => key === child)) continue;
      prefix.children.push(directoryLine(skillPath.slice(0, depth + 1), this.directories.get(child)!.shownWith));
    }
  }
}

function directoryLine(path: readonly string[], shownWith: readonly string[]): SkillLine {
  const uri = uriOf(path);
  return { key: uri, shownWith, listing: { uri, name: path.at(-1), mimeType: 'inode/directory' } };
}

/** The first segment stands where a host would, so `:` and `@` would mean a port and a user there. */
function uriOf(path: readonly string[]): string {
  const encode = (name: string, index: number): string =>
    encodeURI(name).replace(index === 0 ? /[?#:@]/g : /[?#]/g, encodeURIComponent);
  return `skill://${path.map(encode).join('/')}`;
}

/** The table takes some extensions of source code for others, such as `.ts` for a video. */
function mimeTypeOf(name: string, isText: boolean): string {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- a large table, and most servers have no skills
  const known = (require('mime-types') as typeof MimeTypes).lookup(name);
  if (!isText) return known || 'application/octet-stream';
  return known && !/^(video|audio)\//.test(known) ? known : 'text/plain';
}
