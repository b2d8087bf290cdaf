import { render } from 'preact';
import { Connection } from './client/connection';
import { finishSignIn } from './client/sign-in';
import { App } from './views/app';

const root = document.getElementById('app')!;

finishSignIn().then(
  (token) =>
    render(
      <App first={token ? new Connection([['Authorization', `Bearer ${token}`]], true) : new Connection([])} />,
      root,
    ),
  (error: Error) => render(<App first={new Connection([])} signInError={error} />, root),
);
