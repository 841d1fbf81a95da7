/** Hears what a TypeScript handler writes with `console`. It still goes where it would have. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { format } from 'node:util';

type Print = (text: string) => void;

let listener: AsyncLocalStorage<Print> | undefined;

export function withConsoleOutput<T>(print: Print, work: () => T): T {
  listener ??= listen();
  return listener.run(print, work);
}

function listen(): AsyncLocalStorage<Print> {
  const storage = new AsyncLocalStorage<Print>();
  // `table`, `group`, `count` and the like write through these.
  for (const method of ['log', 'info', 'debug', 'warn', 'error'] as const) {
    const write = console[method];
    console[method] = (...values: unknown[]) => {
      storage.getStore()?.(`${format(...values)}\n`);
      write(...values);
    };
  }
  return storage;
}
