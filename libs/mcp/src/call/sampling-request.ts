import { compileOutput, describeIssues, type JsonSchema, type Reading } from '../schema';
import type { Fields } from '../utils/objects';
import type { McpSampleParams, SamplingContent } from './mcp-context';

const STRING = { type: 'string' };
const OBJECT = { type: 'object' };
const PRIORITY = { type: 'number', minimum: 0, maximum: 1 };
const MEDIA = { data: { type: 'string', pattern: '^[A-Za-z0-9+/=\\s]*$' }, mimeType: STRING };

/** The fields that each type of block must have. */
const BLOCKS: Record<string, Fields> = {
  text: { text: STRING },
  image: MEDIA,
  audio: MEDIA,
  tool_use: { id: STRING, name: STRING, input: OBJECT },
  tool_result: { toolUseId: STRING, content: listOf(objectOf({ type: STRING })) },
};

const BLOCK = {
  ...objectOf({ type: { enum: Object.keys(BLOCKS) } }),
  allOf: Object.entries(BLOCKS).map(([type, fields]) => ({
    if: objectOf({ type: { const: type } }),
    then: objectOf(fields),
  })),
};

const MESSAGE = objectOf({
  role: { enum: ['user', 'assistant'] },
  content: { if: { type: 'array' }, then: listOf(BLOCK), else: BLOCK },
});

const REQUEST = objectOf(
  { messages: listOf(MESSAGE), maxTokens: { type: 'integer' } },
  {
    systemPrompt: STRING,
    includeContext: { enum: ['none', 'thisServer', 'allServers'] },
    temperature: { type: 'number' },
    stopSequences: listOf(STRING),
    metadata: OBJECT,
    modelPreferences: objectOf(
      {},
      {
        hints: listOf(objectOf({}, { name: STRING })),
        costPriority: PRIORITY,
        speedPriority: PRIORITY,
        intelligencePriority: PRIORITY,
      },
    ),
    tools: listOf(objectOf({ name: STRING, inputSchema: objectOf({ type: { const: 'object' } }) })),
    toolChoice: objectOf({}, { mode: { enum: ['auto', 'required', 'none'] } }),
  },
);

/** The parameters of `ctx.sample` as they are sent, without those that are null. Throws if a client must refuse them. */
export function checkedSamplingRequest(given: McpSampleParams): McpSampleParams {
  const params = Object.fromEntries(Object.entries(given).filter(([, value]) => value != null)) as McpSampleParams;
  const reading = compileOutput(REQUEST, { refuseUnknown: false, maxIssues: 5 }).write(params) as Reading;
  let problem = reading.ok ? toolUseProblem(params) : describeIssues(reading.issues, reading.truncated);
  if (params.task) problem ??= 'task: the client cannot be asked to sample as a task';
  if (problem) throw new Error(`ctx.sample got invalid parameters:\n${problem}`);
  return params;
}

/** Whether a request offers tools to the model, or holds an earlier use of one. */
export function usesTools({ tools, toolChoice, messages }: McpSampleParams): boolean {
  const isUse = ({ type }: SamplingContent): boolean => type === 'tool_use';
  return Boolean(tools ?? toolChoice) || messages.some(({ content }) => [content].flat().some(isUse));
}

/** The tool uses of a message must be answered by the next, which is the user's and holds only their results. */
function toolUseProblem({ messages }: McpSampleParams): string | undefined {
  let open: unknown[] = [];
  for (const [index, { role, content }] of messages.entries()) {
    const blocks = [content].flat();
    const results = blocks.filter(({ type }) => type === 'tool_result').map(({ toolUseId }) => toolUseId);
    if (results.length > 0 && (role !== 'user' || results.length < blocks.length)) {
      return `messages[${index}]: tool results must be in a user message that holds nothing else`;
    }
    if (results.length !== open.length || open.some((id) => !results.includes(id))) {
      return `messages[${index}]: it must have one tool_result for each tool_use of the message before it`;
    }
    open = blocks.filter(({ type }) => type === 'tool_use').map(({ id }) => id);
    if (open.length > 0 && role !== 'assistant') return `messages[${index}]: only the assistant can use a tool`;
  }
  return open.length > 0 ? 'messages: the last one has a tool_use, which needs a tool_result after it' : undefined;
}

function objectOf(required: Fields, optional: Fields = {}): JsonSchema {
  return { type: 'object', properties: { ...required, ...optional }, required: Object.keys(required) };
}

function listOf(items: object): JsonSchema {
  return { type: 'array', items };
}
