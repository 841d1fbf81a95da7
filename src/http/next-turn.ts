let turn: Promise<void> | undefined;

/**
 * Resolves once the event loop has taken in every request that is ready. Those then go through the
 * pipeline side by side, each step running for all while its code is in the processor's cache.
 */
export function nextTurn(): Promise<void> {
  turn ??= new Promise((resolve) =>
    setImmediate(() => {
      turn = undefined;
      resolve();
    }),
  );
  return turn;
}
