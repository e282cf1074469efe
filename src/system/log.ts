import { destination, type Logger, pino, stdTimeFunctions } from 'pino';

export type Log = Logger;
export type LogLevel = 'debug' | 'info' | 'warn' | 'error';

/** JSON lines on standard error. */
export function openLog(level: LogLevel | 'silent'): Log {
  const stream = destination({ dest: 2, sync: true, maxLength: 1 << 20 });
  // A full disk or a closed pipe must not stop the service.
  stream.on('error', () => {});
  return pino(
    {
      level,
      base: null,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    stream,
  );
}
