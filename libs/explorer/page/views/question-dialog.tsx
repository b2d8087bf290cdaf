import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { OpenQuestion } from '../client/run';
import { Properties } from '../form/fields';
import { type Schema, textOf, withoutBlanks } from '../form/schema';
import { type Fields, memberOf } from '../json';
import { Content } from './content';
import { Dialog, submitted } from './widgets';

/** The explorer has neither a model nor folders, so the user answers in their place. */
const STAND_INS: Record<string, { title: string; schema: Schema; respond(value: Fields): Fields } | undefined> = {
  'sampling/createMessage': {
    title: "asks the client's model",
    schema: { properties: { reply: { type: 'string', description: 'Answer in place of the model' } } },
    respond: ({ reply = '' }) => ({ role: 'assistant', model: 'explorer', content: { type: 'text', text: reply } }),
  },
  'roots/list': {
    title: "asks for the client's roots",
    schema: { properties: { uris: { type: 'array', items: { type: 'string', examples: ['file:///work'] } } } },
    respond: ({ uris = [] }) => ({ roots: (uris as string[]).map((uri) => ({ uri })) }),
  },
};

interface Props {
  /** The name of what asks. */
  asker: string;
  question: OpenQuestion;
  onCancelCall: () => void;
}

export function QuestionDialog({ asker, question, onCancelCall }: Props): VNode {
  const { method, params = {} } = question;
  const standIn = STAND_INS[method];
  const schema = standIn?.schema ?? (params.requestedSchema as Schema | undefined) ?? {};
  const [value, setValue] = useState<Fields>(() =>
    Object.fromEntries(Object.entries(schema.properties ?? {}).map(([name, one]) => [name, memberOf(one, 'default')])),
  );
  const [missing, setMissing] = useState<string[]>([]);
  const url = params.mode === 'url' ? textOf(params.url) : undefined;
  const accept = (): void => {
    const content = withoutBlanks(value) as Fields;
    // An answer that does not fit would end the whole call.
    const absent = schema.required?.filter((name) => memberOf(content, name) === undefined) ?? [];
    if (absent.length > 0) return setMissing(absent);
    question.answer(standIn?.respond(content) ?? { action: 'accept', content: url ? undefined : content });
  };
  const cancel = (): void => {
    if (!standIn) return question.answer({ action: 'cancel' });
    // These questions cannot be refused, so the call ends instead.
    onCancelCall();
  };
  return (
    <Dialog title={`${asker} ${standIn?.title ?? 'asks'}`} onClose={cancel}>
      <form class="stack" onSubmit={submitted(accept)}>
        <p class="prose">{textOf(params.message ?? params.systemPrompt)}</p>
        {Boolean(params.messages) && <Content result={params} />}
        {url && (
          <p class="prose">
            {/^https?:\/\//i.test(url) ? (
              <a href={url} target="_blank" rel="noreferrer">
                {url}
              </a>
            ) : (
              url
            )}
          </p>
        )}
        <Properties schema={schema} root={schema} value={value} onChange={setValue} />
        {missing.length > 0 && (
          <p class="problem" role="alert">
            Fill in {missing.join(', ')}.
          </p>
        )}
        {/* Cancel comes first, so that an Enter meant for the page behind agrees to nothing. */}
        <div class="row end">
          <button type="button" onClick={cancel}>
            Cancel
          </button>
          {!standIn && (
            <button type="button" onClick={() => question.answer({ action: 'decline' })}>
              Decline
            </button>
          )}
          <button class="primary">Accept</button>
        </div>
      </form>
    </Dialog>
  );
}
