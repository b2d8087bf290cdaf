/** Scenarios, or single checks as `scenario check`, that do not apply, each with the reason. */
export type Exceptions = Record<string, string>;

const TASK_SCENARIOS = [
  'lifecycle',
  'capability-negotiation',
  'wire-fields',
  'request-state-removal',
  'mrtr-input',
  'request-headers',
  'dispatch-and-envelope',
  'status-notifications',
  'required-task-error',
  'mrtr-composition',
];

/** What does not apply to the gateway, by revision. */
export const GATEWAY_EXCEPTIONS: Record<string, Exceptions> = {
  '2025-11-25': {
    'tools-call-with-logging': "An upstream's log messages are not passed on.",
    'server-sse-polling': "It needs a tool that closes its caller's stream, which an upstream cannot do.",
  },
  '2026-07-28': {
    'input-required-result-ignore-extra-params':
      'It answers before it is asked. The gateway cannot know what the upstream did before its question, so it asks.',
    ...Object.fromEntries(
      TASK_SCENARIOS.map((name) => [`tasks-${name}`, 'A mounted tool is a plain call, never a task.']),
    ),
  },
};

/** What does not apply to the client, by revision. */
export const CLIENT_EXCEPTIONS: Record<string, Exceptions> = {
  '2026-07-28': {
    'http-standard-headers ClientMcpMethodHeader_initialize': 'This revision has no handshake.',
    'http-standard-headers ClientMcpMethodHeader_notifications_initialized': 'This revision has no handshake.',
  },
};

/** The client scenarios in which the right outcome is an error. In any other, an error fails the run. */
export const MUST_REFUSE = [
  'auth/scope-retry-limit',
  'auth/resource-mismatch',
  'auth/metadata-issuer-mismatch',
  'auth/iss-supported-missing',
  'auth/iss-wrong-issuer',
  'auth/iss-unexpected',
  'auth/iss-normalized',
];
