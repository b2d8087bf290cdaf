// What the package's other libraries use of the core besides its public entry. An app cannot import this file.
export { networkOf } from './access/address';
export type {
  AuthorizationHost,
  AuthorizationServer,
  Grants,
  McpAuthorizationServer,
  McpGrant,
} from './access/authorization-server';
export { serveOpen } from './access/serve-open';
export type {
  BackendScope,
  BackendState,
  Bus,
  Following,
  McpBackend,
  Session,
  SessionStore,
  StreamEvent,
} from './backend/backend';
export { keepLease, LEASE_MS } from './backend/lease';
export type { RecordStore, RecordWrite } from './backend/record-store';
export type { StreamCounter } from './backend/stream-counter';
export { type CountedTask, type TaskJob, type TaskQueue, tooManyTasksOfCaller } from './backend/task-store';
export type { McpClientInfo, McpRoot, McpSample, McpSampleParams } from './call/mcp-context';
export {
  formQuestion,
  type PreparedQuestion,
  readAnswer,
  rootsQuestion,
  samplingQuestion,
  urlQuestion,
} from './call/questions';
export { RoundEnd } from './call/round';
export type { Catalog } from './catalog/catalog';
export type { McpCompletion } from './catalog/completer';
export type { Entry, ResourceEntry, ToolEntry } from './catalog/entries';
export { hasParentSegment } from './catalog/file-paths';
export { type McpReadinessReport, readinessOf } from './catalog/readiness';
export { type McpReadinessRule, RULES as READINESS_RULES } from './catalog/readiness-rules';
export { normalizeUri, UriTemplate } from './catalog/uri-template';
export { McpHost } from './mcp-host';
export { isAppOnly } from './protocol/apps';
export type { GivenUser, McpRequest } from './protocol/caller';
export { type Client, clientWithoutHandshake } from './protocol/client';
export { codeOfStatus, ErrorCode, Refusal, unavailable } from './protocol/errors';
export { DEFAULT_LIMITS, type Limits } from './protocol/limits';
export { Extension, Meta, ownMeta, REVISIONS } from './protocol/revision';
export {
  type ClientCapabilities,
  type ContentBlock,
  LOG_LEVELS,
  type McpLogLevel,
  type PromptListing,
  type Question,
  type ResourceContents,
  type ResourceListing,
  type TemplateListing,
  type ToolListing,
  type ToolResult,
} from './protocol/types';
export { messageOfBody } from './results/errors';
export { APP_MIME_TYPE } from './results/helpers';
export { connectInProcess } from './routes/in-process';
export { putRoutesFirst } from './routes/route-order';
export { checkOptionKeys, compileForm, headerParameters, type StandardSchema } from './schema';
export { jsonType } from './schema/json';
export { isMultipleOf } from './schema/raw/multiple-of';
export { resolvePointer } from './schema/raw/subschemas';
export type { JsonSchema } from './schema/shape';
export type * from './schema/types/emitted';
export { McpGrants } from './services/mcp-grants';
export { type Awaitable, ignore, LONGEST_TIMER_MS, settles } from './utils/async';
export { defined, type Fields, isFields, withSortedKeys } from './utils/objects';
export { quote } from './utils/text';
