import { useEffect, useLayoutEffect, useState } from 'preact/hooks';
import { messageOf } from '../../src/text/errors.js';
import { token } from './api.js';

export interface Loaded<Data> {
  /** The last answer, which stays while the next is on its way. */
  readonly data?: Data;
  readonly error?: string;
  /** The answer is not yet for the present key. */
  readonly isLoading: boolean;
  reload(): void;
}

/** Loads again whenever `key` changes, as JSON, and with `everyMillis` also by itself. With no `load` it has no data. */
export function useLoad<Data>(
  key: unknown,
  load: ((signal: AbortSignal) => Promise<Data>) | undefined,
  everyMillis?: number,
): Loaded<Data> {
  const credentials = token.use();
  const wanted = load && JSON.stringify([key, credentials]);
  const [state, setState] = useState<{ key?: string; data?: Data; error?: string }>({});
  const [round, setRound] = useState(0);
  const reload = (): void => setRound((before) => before + 1);
  useLayoutEffect(() => {
    const leaving = new AbortController();
    const settle = (outcome: typeof state): void =>
      leaving.signal.aborted ? undefined : setState({ ...outcome, key: wanted });
    load?.(leaving.signal).then(
      (data) => settle({ data }),
      (error) => settle({ error: messageOf(error) }),
    );
    return () => leaving.abort();
  }, [wanted, round]);
  useEffect(() => {
    const timer = everyMillis && setInterval(() => document.hidden || reload(), everyMillis);
    return () => clearInterval(timer);
  }, [everyMillis]);
  if (!load) return { isLoading: false, reload };
  const isLoading = state.key !== wanted;
  return { data: state.data, error: isLoading ? undefined : state.error, isLoading, reload };
}
