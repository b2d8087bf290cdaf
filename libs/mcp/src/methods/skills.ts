import type { Call } from '../call/call';
import { byKey } from '../catalog/entry-list';
import { keyOfCursor, pageOf } from '../catalog/paging';
import { normalizeUri } from '../catalog/uri-template';
import { invalidParams } from '../protocol/errors';
import type { SkillLine, Skills } from '../skills/skills';
import { stringify } from '../utils/json';
import { quote } from '../utils/text';
import { customMethod } from './calls';
import { type Method, type Server, stringParam } from './method';

/** The methods of the skills extension. */
export const SKILL_METHODS: Record<string, Method> = {
  'skills/list': withSkills((server, call, { skills }) => page(server, call, 'skills', [...skills.values()])),

  'skills/get': withSkills((server, call, { skills }) => {
    const uri = stringParam(call.params, 'uri');
    const skill = skills.get(normalizeUri(uri) ?? '');
    if (!skill || !shownTo(server, call)(skill)) throw invalidParams(`Unknown skill: ${quote(uri)}`);
    return `"skill":${stringify(skill.listing)}`;
  }),

  'resources/directory/read': withSkills((server, call, { directories }) => {
    const uri = stringParam(call.params, 'uri');
    const directory = directories.get(normalizeUri(uri) ?? '');
    if (!directory || !shownTo(server, call)(directory)) throw invalidParams(`Unknown directory: ${quote(uri)}`);
    return page(server, call, 'resources', directory.children);
  }),
};

/** `members` gives the result as JSON without braces. A server with no skills may have a method of its own by that name. */
function withSkills(members: (server: Server, call: Call, skills: Skills) => string): Method {
  return (server, call) => {
    const { skills, access, options } = server;
    if (!skills) return customMethod(server, call);
    const scope = access.authenticates || access.filters || call.user ? 'private' : 'public';
    return `${members(server, call, skills)},"ttlMs":${options.cacheTtlMs ?? 0},"cacheScope":"${scope}"`;
  };
}

function page(server: Server, call: Call, list: string, lines: SkillLine[]): string {
  const shown = lines.filter(shownTo(server, call)).sort(byKey);
  return pageOf(list, shown, keyOfCursor(list, call.params.cursor), server.limits.pageSize, call.client.revision);
}

function shownTo({ access, catalog }: Server, call: Call): (item: Pick<SkillLine, 'shownWith'>) => boolean {
  const shown = access.viewOf(call.user, call.exchange.request, call.local);
  return ({ shownWith }) => shownWith.some((uri) => shown(catalog.lists.resources.get(uri)!));
}
