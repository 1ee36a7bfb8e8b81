import type { IncomingHttpHeaders } from 'node:http';
import { type Dependency, dependency } from '../../engine/services/dependency.js';
import type { Operation } from '../../integrations/openapi/document.js';

interface ParameterCount {
  readonly name: string;
  readonly in: string;
  readonly required: boolean;
  hits: number;
  misses: number;
}

export interface KnownRoute {
  readonly path: string;
  readonly method: string;
  /** As `apidefs` gives it. */
  readonly definition: object;
  readonly parameters: readonly ParameterCount[];
}

const COUNTED = ['path', 'query', 'header'];

/** The operations that this instance serves, and how often each of their parameters was sent. No value is kept. */
export class RouteCatalogue {
  readonly #routes = new Map<Operation, KnownRoute>();

  get all(): KnownRoute[] {
    return [...this.#routes.values()];
  }

  add(basePath: string, operation: Operation): void {
    const { id: operationId, path, method, raw } = operation;
    const { summary, description, tags = [], deprecated = false } = raw;
    this.#routes.set(operation, {
      path: basePath + path,
      method,
      definition: { swagger: true, operationId, summary, description, tags, deprecated },
      parameters: operation.parameters
        .filter((parameter) => COUNTED.includes(parameter.in))
        .map(({ name, in: where, required }) => ({ name, in: where, required: Boolean(required), hits: 0, misses: 0 })),
    });
  }

  count(operation: Operation, url: string, headers: IncomingHttpHeaders): void {
    const sent = [...new URLSearchParams(url.split('?')[1]).keys()].map((key) => key.split('[')[0]);
    for (const parameter of this.#routes.get(operation)?.parameters ?? []) {
      const { name, in: where } = parameter;
      const isSent = where === 'path' || (where === 'query' ? sent.includes(name) : name.toLowerCase() in headers);
      parameter[isSent ? 'hits' : 'misses']++;
    }
  }
}

export const routeCatalogue: Dependency<RouteCatalogue> = dependency('routeCatalogue', () => new RouteCatalogue());
