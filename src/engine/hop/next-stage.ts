/**
 * Awaited between the stages of a hop. Hops that run together then take each stage in turn, while its code is in the
 * processor's caches.
 */
export const NEXT_STAGE: Promise<void> = Promise.resolve();
