import type { ToolAnnotations } from '../protocol/types';
import { methodTypesOf } from '../schema';
import { wordsOf } from '../utils/text';
import { handlerOf, type Route } from './route-address';

/** What a route's tool says of itself, unless its options say otherwise. */
export interface RouteListing {
  title: string;
  description: string;
  annotations: ToolAnnotations;
}

const READING = ['GET', 'SEARCH', 'QUERY', 'PROPFIND'];
const IDEMPOTENT = [...READING, 'PUT', 'DELETE'];
const MAX_TITLE_LENGTH = 60;

/** Describes a route from Swagger, or from its doc comment, or at last from its name, verb and path. */
export function listingOf(route: Route, verb: string, pattern: string): RouteListing {
  const { controller, key } = route;
  const operation = (Reflect.getMetadata('swagger/apiOperation', handlerOf(route)) ?? {}) as Record<
    string,
    string | undefined
  >;
  const { summary } = operation;
  const subject = wordsOf(controller.name.replace(/Controller$/, '')).join(' ');
  const name = sentence([subject, wordsOf(key).join(' ')].filter(Boolean).join(': '));
  const documented = [...new Set([summary, operation.description])].filter(Boolean).join('\n\n');
  // A POST can do anything, so it makes no promise to be harmless.
  const readOnlyHint = READING.includes(verb);
  return {
    title: summary && summary.length <= MAX_TITLE_LENGTH && !summary.includes('\n') ? summary : name,
    description: documented || methodTypesOf(controller, key)?.description || `${name} (${verb} ${pattern})`,
    annotations: {
      readOnlyHint,
      destructiveHint: !readOnlyHint,
      idempotentHint: IDEMPOTENT.includes(verb),
      openWorldHint: false,
    },
  };
}

function sentence(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
