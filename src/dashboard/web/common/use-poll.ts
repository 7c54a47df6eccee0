import { useEffect, useState } from "preact/hooks";

/** A router that hangs fails no call for a long time, so a slow answer has to count as a warning. */
const OVERDUE_MS = 3000;

export interface Polled<T> {
  /** The last good answer. It stays through a failure. */
  value?: T;
  error?: Error;
  /** The call under way has had no answer for too long. */
  overdue?: boolean;
  refresh: () => void;
}

export const asError = (thrown: unknown): Error => (thrown instanceof Error ? thrown : new Error(String(thrown)));

/** Asks again `everyMs` after each answer, unless the tab is hidden. A new `ask` forgets what the last one gave. */
export function usePoll<T>(ask: () => Promise<T>, everyMs: number): Polled<T> {
  const [last, setLast] = useState<Omit<Polled<T>, "refresh"> & { ask?: typeof ask }>({});
  const [refreshes, setRefreshes] = useState(0);

  useEffect(() => {
    let stopped = false;
    let timer: ReturnType<typeof setTimeout> | undefined;
    const update = (change: typeof last): void =>
      setLast((before) => ({ ...(before.ask === ask && before), ask, ...change }));
    const poll = async (): Promise<void> => {
      timer = setTimeout(() => update({ overdue: true }), OVERDUE_MS);
      const answer = await ask().then(
        (value) => ({ value, error: undefined }),
        (thrown: unknown) => ({ error: asError(thrown) }),
      );
      if (stopped) return;
      clearTimeout(timer);
      update({ ...answer, overdue: false });
      wait();
    };
    const wait = (): void => {
      timer = setTimeout(() => (document.hidden ? wait() : void poll()), everyMs);
    };
    void poll();
    return () => {
      stopped = true;
      clearTimeout(timer);
    };
  }, [ask, everyMs, refreshes]);

  const { value, error, overdue } = last.ask === ask ? last : {};
  return { value, error, overdue, refresh: () => setRefreshes((count) => count + 1) };
}
