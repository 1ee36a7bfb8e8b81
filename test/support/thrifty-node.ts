/** For short processes on busy cores. Optimising the embedded database's WebAssembly costs more than it saves there. */
export const THRIFTY_NODE = ['--liftoff-only', '--single-threaded-gc'];
