import type { Operation } from '../../integrations/openapi/document.js';

export interface Match {
  readonly operation: Operation;
  readonly path: Record<string, string>;
}

/** The operations at a path, whatever their method. A fixed path comes before one with a parameter. */
export function operationMatcher(operations: readonly Operation[]): (path: string) => Match[] {
  const routes = operations
    .map((operation) => {
      const parts = operation.path.replace(/\/$/, '').split(/\{([^}]+)\}/);
      const source = parts
        .map((part, index) => (index % 2 ? '([^/]+)' : part.replace(/[.*+?^$()|[\]\\{}]/g, '\\$&')))
        .join('');
      return { operation, pattern: new RegExp(`^${source}/?$`), names: parts.filter((_, index) => index % 2) };
    })
    .sort((a, b) => a.names.length - b.names.length);
  return (path) =>
    routes.flatMap(({ operation, pattern, names }) => {
      const values = pattern.exec(path)?.slice(1);
      return values
        ? {
            operation,
            path: Object.fromEntries(names.map((name, index) => [name, decodeURIComponent(values[index] ?? '')])),
          }
        : [];
    });
}
