import type { ServiceTrace, Trace } from '../../engine/runtime/hop-report.js';
import type { OutcomeKind } from '../../engine/services/outcome.js';
import { Histogram } from './histogram.js';

// Most stages take well under a millisecond, and a service may take until the deadline.
const BOUNDS_MS = [0.1, 0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10000];

interface ServiceStats {
  readonly kind: ServiceTrace['kind'];
  readonly outcomes: Record<OutcomeKind, number>;
  readonly duration: Histogram;
}

/** The results of hops, where their time went, and the services that they called. */
export class HopStats {
  /** By gateway. */
  readonly results = new Map<string, Map<Trace['result'], number>>();
  readonly duration = new Histogram(BOUNDS_MS);
  readonly stages = {
    load: new Histogram(BOUNDS_MS),
    /** All the rest: reading the request, middleware, the machine and rendering. */
    flow: new Histogram(BOUNDS_MS),
    services: new Histogram(BOUNDS_MS),
    store: new Histogram(BOUNDS_MS),
  };
  readonly services = new Map<string, ServiceStats>();

  observe({ gateway, result, totalMs, loadMs, storeMs, services }: Trace): void {
    let results = this.results.get(gateway);
    if (!results) {
      results = new Map();
      this.results.set(gateway, results);
    }
    results.set(result, (results.get(result) ?? 0) + 1);

    let servicesMs = 0;
    for (const call of services) {
      const { outcomes, duration } = this.services.get(call.service) ?? this.#add(call);
      outcomes[call.outcome]++;
      duration.observe(call.ms);
      servicesMs += call.ms;
    }
    this.duration.observe(totalMs);
    this.stages.load.observe(loadMs);
    this.stages.flow.observe(Math.max(totalMs - loadMs - storeMs - servicesMs, 0));
    this.stages.services.observe(servicesMs);
    this.stages.store.observe(storeMs);
  }

  #add({ service, kind }: ServiceTrace): ServiceStats {
    const outcomes = { done: 0, failed: 0, timedOut: 0, unknown: 0, pending: 0 };
    const stats = { kind, outcomes, duration: new Histogram(BOUNDS_MS) };
    this.services.set(service, stats);
    return stats;
  }
}
