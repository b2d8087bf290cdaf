import { type Fields, isFields } from '../utils/objects';
import type { Client } from './client';
import { Extension } from './revision';

/** Whether a tool's `_meta` hides it from the model, so that it exists only for the page of an MCP App to call. */
export function isAppOnly(meta: Fields | undefined): boolean {
  return isFields(meta?.ui) && Array.isArray(meta.ui.visibility) && !meta.ui.visibility.includes('model');
}

/** Whether a client keeps app-only tools from its model. It must know the extension, and get `_meta` in its lists. */
export function hidesAppOnlyTools({ capabilities, revision }: Client): boolean {
  return revision.listsMeta && isFields(capabilities.extensions?.[Extension.ui]);
}
