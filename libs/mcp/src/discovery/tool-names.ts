import { createHash } from 'node:crypto';

import { PATH_METADATA, VERSION_METADATA } from '@nestjs/common/constants';

import { handlerOf } from '../routes/route-address';
import { wordsOf } from '../utils/text';
import { safeName, type Served } from './route-tools';

const MAX_NAME_LENGTH = 64;

/** The ways to tell routes of one name apart, the most readable first. */
const QUALIFIERS: ((tool: Served) => string)[] = [
  (tool) => [tool.name, versionOf(tool)].filter(Boolean).join('_v'),
  (tool) => [...without(moduleOf(tool), tool), tool.name].join('_'),
  (tool) => [...without(pathOf(tool), tool), tool.name].join('_'),
  (tool) =>
    `${tool.name}_${digestOf([tool.declaring.type.name, tool.key, versionOf(tool), moduleOf(tool), pathOf(tool)])}`,
];

/**
 * Keeps the names that `@RouteTools` made apart from each other and from those that the app chose, and within what
 * clients take. No name depends on the order of the modules, so it never passes from one route to another that way.
 */
export function settleNames(served: Served[]): void {
  const byName = new Map<string, Served[]>();
  for (const tool of served) if (tool.kind === 'tool') byName.set(tool.name, [...(byName.get(tool.name) ?? []), tool]);

  for (const [name, rivals] of [...byName].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const generated = rivals.filter((tool) => tool.generated);
    if (rivals.length < 2) continue;
    const isFree = (one: string): boolean => (one === name ? generated.length === rivals.length : !byName.has(one));
    const names = QUALIFIERS.map((qualify) => generated.map(qualify)).find(
      (candidates) => new Set(candidates).size === candidates.length && candidates.every(isFree),
    );
    names?.forEach((one, index) => byName.set((generated[index].name = one), []));
  }
  for (const tool of served) {
    if (!tool.generated || tool.name.length <= MAX_NAME_LENGTH) continue;
    const digest = digestOf(tool.name);
    tool.name = `${tool.name.slice(0, MAX_NAME_LENGTH - digest.length - 1)}_${digest}`;
  }
}

function versionOf({ declaring: { type }, key }: Served): string | undefined {
  const [own, shared] = [handlerOf({ controller: type, key }), type].map((one): unknown =>
    Reflect.getMetadata(VERSION_METADATA, one),
  );
  const version = [own ?? shared].flat().find((one) => typeof one === 'string');
  return version && safeName(version);
}

function moduleOf({ declaring }: Served): string[] {
  return wordsOf(safeName(declaring.module.metatype.name.replace(/Module(?=$|V\d|\d)/, '')));
}

function pathOf({ declaring }: Served): string[] {
  const [path = ''] = [Reflect.getMetadata(PATH_METADATA, declaring.type) as string | string[] | undefined].flat();
  return wordsOf(safeName(path.replace(/:\w+/g, '')));
}

/** The words that the name does not have already. */
function without(words: string[], { name }: Served): string[] {
  return words.filter((word) => !wordsOf(name).includes(word));
}

function digestOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 6);
}
