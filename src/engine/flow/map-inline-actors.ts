import type { AnyActorLogic, AnyStateNodeConfig } from 'xstate';

/** A copy of a state's config, at every depth, with each inline actor replaced. */
export function mapInlineActors(
  config: AnyStateNodeConfig,
  path: string,
  replace: (logic: AnyActorLogic, path: string) => AnyActorLogic | string,
): AnyStateNodeConfig {
  const copy = { ...config };
  if (config.invoke) {
    copy.invoke = [config.invoke]
      .flat()
      .map((invoke) => (typeof invoke.src === 'string' ? invoke : { ...invoke, src: replace(invoke.src, path) }));
  }
  if (config.states) {
    copy.states = Object.fromEntries(
      Object.entries(config.states).map(([key, state]) => [key, mapInlineActors(state, `${path}.${key}`, replace)]),
    );
  }
  return copy;
}
