import type { JSX } from 'preact';
import { token, tokenProblem } from '../data/api.js';
import { Notice, Problem } from '../parts/states.js';

export function SignIn(): JSX.Element {
  const problem = tokenProblem.use();
  const submit = (event: Event): void => {
    event.preventDefault();
    const given = (event.currentTarget as HTMLFormElement).querySelector('input')?.value.trim() ?? '';
    const isUsable = /^[ -~]+$/.test(given);
    tokenProblem.set(isUsable ? '' : 'A token has only plain letters, digits and punctuation.');
    if (isUsable) token.set(given);
  };
  return (
    <main class="page">
      <Notice title="This server needs a token">
        <p>One with the read scope shows everything. It is kept for this tab only.</p>
        <form class="command" onSubmit={submit}>
          <input
            class="grow"
            type="password"
            aria-label="Token"
            autocomplete="current-password"
            required
            ref={(input) => input?.focus()}
          />
          <button type="submit" class="primary">
            Sign in
          </button>
        </form>
        {problem && <Problem message={problem} />}
      </Notice>
    </main>
  );
}
