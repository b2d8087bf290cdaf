/** The key of `_meta` by which a list request asks for details, and under which each listing then has them. */
export const EXPLORER_META = 'nestjs-mcp-module/explorer';

/** What the explorer shows of an entry beyond its listing. */
export interface ExplorerDetails {
  scopes?: readonly string[];
  toolsets?: readonly string[];
  /** The verb and path behind a route tool. */
  route?: string;
  task?: 'optional' | 'required';
  confirm?: boolean;
  /** Other clients find the tool by search, and not in their list. */
  unlisted?: boolean;
}

/** A finding of the readiness check. The first page of tools has them all, in a member named as the key above. */
export interface ExplorerFinding {
  tool?: string;
  severity: 'error' | 'warning';
  problem: string;
  refusedBy: readonly string[];
  remedy: string;
}
