// What must be undone however a run ends: processes to stop, folders to remove.

const pending = new Set();

/**
 * Registers a step, and returns a function that takes it early. It is taken once.
 * @param {() => unknown} step
 */
export function atEnd(step) {
  let taken;
  const take = () => {
    taken ??= Promise.resolve()
      .then(step)
      .finally(() => pending.delete(take));
    return taken;
  };
  pending.add(take);
  return take;
}

/** Takes every step that is left, the newest first. */
export async function cleanUp() {
  while (pending.size > 0) {
    const newest = [...pending].at(-1);
    await newest().catch((error) => console.error(`Clean-up failed: ${error.message}`));
  }
}
