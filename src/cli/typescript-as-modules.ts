import type { ResolveHook } from 'node:module';

/**
 * A module hook. `npm init` makes a CommonJS project, where tsx would compile a second copy of the framework for the
 * app to require. As ES modules, the app's files share the command's copy.
 */
export const resolve: ResolveHook = async (specifier, context, next) => {
  const found = await next(specifier, context);
  return /^file:[^?]*\.ts(\?|$)/.test(found.url) ? { ...found, format: 'module' } : found;
};
