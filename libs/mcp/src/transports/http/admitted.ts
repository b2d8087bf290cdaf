import type { McpRequest, McpUser } from '../../protocol/caller';
import type { HttpResponse } from './http-response';

/** A request that has passed the checks of origin and credentials. */
export interface Admitted {
  readonly request: McpRequest;
  readonly response: HttpResponse;
  readonly user: McpUser | undefined;
}
