import { useLayoutEffect, useState } from 'preact/hooks';

/** A value outside any component, which components can follow. */
export interface Store<Value> {
  get(): Value;
  set(value: Value): void;
  /** A hook. */
  use(): Value;
}

export function createStore<Value>(initial: Value): Store<Value> {
  let current = initial;
  const listeners = new Set<(value: Value) => void>();
  return {
    get: () => current,
    set(value) {
      current = value;
      for (const listener of listeners) listener(value);
    },
    use() {
      const [, setSeen] = useState(current);
      useLayoutEffect(() => {
        listeners.add(setSeen);
        setSeen(current);
        return () => void listeners.delete(setSeen);
      }, []);
      return current;
    },
  };
}

/** A setting kept by the browser. A file opened from the disk may have nowhere to keep it. */
export function createKeptStore(storage: 'localStorage' | 'sessionStorage', name: string): Store<string> {
  const attempt = <T>(use: (kept: Storage) => T): T | undefined => {
    try {
      return use(window[storage]);
    } catch {
      return undefined;
    }
  };
  const store = createStore(attempt((kept) => kept.getItem(`hotedge-${name}`)) ?? '');
  return {
    ...store,
    set(value) {
      attempt((kept) => kept.setItem(`hotedge-${name}`, value));
      store.set(value);
    },
  };
}
