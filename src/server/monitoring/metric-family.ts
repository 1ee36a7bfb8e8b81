import type { Histogram } from '../telemetry/histogram.js';

type Labels = Readonly<Record<string, string | number>>;

/** A metric as prom-client writes it in JSON. */
export interface Family {
  readonly name: string;
  readonly help: string;
  readonly type: 'counter' | 'gauge' | 'histogram';
  readonly values: readonly { readonly metricName?: string; readonly labels: Labels; readonly value: number }[];
}

export type Sample<Value = number> = readonly [Labels, Value];

const plain =
  (type: Family['type']) =>
  (name: string, help: string, samples: number | readonly Sample[]): Family => ({
    name,
    help,
    type,
    values:
      typeof samples === 'number'
        ? [{ labels: {}, value: samples }]
        : samples.map(([labels, value]) => ({ labels, value })),
  });

export const counter = plain('counter');
export const gauge = plain('gauge');

/** `perUnit` is 1000 to show milliseconds as seconds. */
export function histogram(name: string, help: string, samples: readonly Sample<Histogram>[], perUnit = 1): Family {
  const values = samples.flatMap(([labels, { bounds, counts, sum, count }]) => {
    let below = 0;
    const buckets = Array.from(counts, (here, index) => {
      const bound = bounds[index];
      below += here;
      const le = bound === undefined ? '+Inf' : bound / perUnit;
      return { metricName: `${name}_bucket`, labels: { ...labels, le }, value: below };
    });
    return [
      ...buckets,
      { metricName: `${name}_sum`, labels, value: sum / perUnit },
      { metricName: `${name}_count`, labels, value: count },
    ];
  });
  return { name, help, type: 'histogram', values };
}

/** prom-client only writes the text. Its own metrics hash their labels on every observation, which a hop cannot afford. */
export async function exposition(families: readonly Family[]): Promise<{ contentType: string; text: string }> {
  const { AggregatorRegistry } = await import('prom-client');
  const registry = AggregatorRegistry.aggregate([families.map((family) => ({ ...family, aggregator: 'sum' }))]);
  return { contentType: registry.contentType, text: await registry.metrics() };
}
