import pino, { type Logger } from "pino";

/** JSON lines, written at once so that the last words of a process are not lost. */
export function createLog(fields: object, descriptor: 1 | 2): Logger {
  const options: pino.LoggerOptions = {
    base: fields,
    level: process.env.LOG_LEVEL ?? "info",
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
  };
  return pino(options, pino.destination({ dest: descriptor, sync: true }));
}
