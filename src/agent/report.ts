import { RecentCache } from '../system/recent.js';
import { MINUTE } from '../text/duration.js';
import { messageOf } from '../text/errors.js';
import { printable } from '../text/printable.js';

/** Where the agent's few messages go. `console` and most loggers fit. */
export interface AgentLogger {
  warn(message: string): unknown;
  error(message: string): unknown;
}

const REPEAT_MILLIS = 10 * MINUTE;

export interface Reporter extends AgentLogger {
  /** Runs `work`, and turns its failure into a warning, since nothing here may throw into the host. */
  attempt<T>(what: string, work: () => T): T | undefined;
}

/** It says the same thing at most once in ten minutes. */
export function reporterFor(logger: AgentLogger = console): Reporter {
  const saidAt = new RecentCache<string, number>(100);
  const say =
    (level: keyof AgentLogger) =>
    (message: string): void => {
      if (Date.now() - (saidAt.get(message) ?? 0) < REPEAT_MILLIS) return;
      saidAt.set(message, Date.now(), 1);
      try {
        logger[level](`hotedge: ${printable(message)}`);
      } catch {
        // There is nowhere left to say so.
      }
    };
  return {
    warn: say('warn'),
    error: say('error'),
    attempt(what, work) {
      try {
        return work();
      } catch (error) {
        say('warn')(`could not ${what}: ${messageOf(error)}`);
        return undefined;
      }
    },
  };
}
