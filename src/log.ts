import { destination, pino, stdTimeFunctions } from 'pino';

/** The part of a structured logger (pino's shape) that fhirhook uses. */
export interface Log {
  debug(fields: object, message: string): void;
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

/** JSON lines on standard error, which leaves standard output to a command's results. */
export function createLog(level: keyof Log | 'silent'): Log {
  return pino(
    {
      level,
      base: { pid: process.pid },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    destination({ fd: 2, sync: true }),
  );
}
