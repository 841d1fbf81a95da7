export const INTERRUPTED = 130;

/** npm passes on the Ctrl-C that the terminal has sent too, so a repeat this soon is the same one. */
const ECHO_MS = 500;

/** Aborts on Ctrl-C or SIGTERM. A second one ends the process at once, which the store survives. */
export function interruption(): AbortSignal {
  const stop = new AbortController();
  let first = Infinity;
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.on(signal, () => {
      if (Date.now() - first > ECHO_MS) process.exit(INTERRUPTED);
      first = Math.min(first, Date.now());
      stop.abort();
    });
  }
  return stop.signal;
}
