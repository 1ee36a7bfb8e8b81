/**
 * Makes the requests that arrive in one turn of the event loop wait for each other. They then pass each `await` of a
 * hop together, so that each stage's code runs many times while it is in the processor's caches.
 */
export function cohort(): () => Promise<void> {
  let gathered: Promise<void> | undefined;
  return () => {
    gathered ??= new Promise((resolve) => {
      setImmediate(() => {
        gathered = undefined;
        resolve();
      });
    });
    return gathered;
  };
}
