import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Connection, Header } from '../client/connection';
import { beginSignIn, offersSignIn, parameterOf } from '../client/sign-in';
import { Dialog, Failure, submitted } from './widgets';

interface Props {
  connection: Connection;
  onApply: (headers: Header[]) => void;
  onClose: () => void;
}

const BEARER = /^Bearer\s+/i;

/** Begins a login, or takes a bearer token and any other headers that the app's guards read. */
export function AuthorizeDialog({ connection: { headers, challenge }, onApply, onClose }: Props): VNode {
  const bearer = headers.find(([name, value]) => name === 'Authorization' && BEARER.test(value));
  const wanted = parameterOf(challenge, 'header');
  const [error, setError] = useState<Error>();
  const [token, setToken] = useState(bearer?.[1].replace(BEARER, '') ?? '');
  const [others, setOthers] = useState<Header[]>(() => {
    const given = headers.filter((header) => header !== bearer);
    return wanted && !given.some(([name]) => name === wanted) ? [[wanted, ''], ...given] : given;
  });
  const apply = (): void => {
    const credential: Header[] = token.trim() ? [['Authorization', `Bearer ${token.trim().replace(BEARER, '')}`]] : [];
    onApply([...credential, ...others.filter(([name, value]) => name && value)]);
  };
  const secret = { type: 'password', autocomplete: 'off', pattern: '[ -~]*', title: 'ASCII characters only' } as const;
  return (
    <Dialog title="Authorize" onClose={onClose}>
      <form class="stack" onSubmit={submitted(apply)}>
        {offersSignIn(challenge) && (
          <button type="button" class="primary" onClick={() => void beginSignIn(challenge).catch(setError)}>
            Sign in
          </button>
        )}
        {error && <Failure error={error} />}
        <p class="muted">These go with each request to the endpoint, and are forgotten when you leave the page.</p>
        <label class="field">
          <span>Bearer token</span>
          <input {...secret} value={token} onInput={(event) => setToken(event.currentTarget.value)} />
        </label>
        {others.map(([name, value], at) => (
          <div class="pair" key={at}>
            <label class="field">
              <span>Header</span>
              <input
                value={name}
                pattern="[\w.\-]+"
                placeholder="x-api-key"
                onInput={(event) => setOthers(others.with(at, [event.currentTarget.value, value]))}
              />
            </label>
            <label class="field">
              <span>Value</span>
              <input
                {...secret}
                autofocus={name === wanted}
                value={value}
                onInput={(event) => setOthers(others.with(at, [name, event.currentTarget.value]))}
              />
            </label>
          </div>
        ))}
        <button type="button" class="small" onClick={() => setOthers([...others, ['', '']])}>
          Add a header
        </button>
        <div class="row end">
          <button type="button" onClick={onClose}>
            Cancel
          </button>
          {headers.length > 0 && (
            <button type="button" onClick={() => onApply([])}>
              Forget
            </button>
          )}
          <button class="primary">Apply</button>
        </div>
      </form>
    </Dialog>
  );
}
