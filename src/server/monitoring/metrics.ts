import type { QueueDepth } from '../../db/jobs/queue.js';
import type { UnsettledWrites } from '../../db/journal/count-unsettled.js';
import { apiTraffic, type OperationTraffic } from '../../integrations/http/traffic.js';
import type { Instance } from '../instance/open-instance.js';
import type { ElasticsearchBuffer } from '../telemetry/elasticsearch.js';
import { FAILED_RESULTS } from '../telemetry/finished-request.js';
import type { HopStats } from '../telemetry/hop-stats.js';
import { guessScreen } from '../telemetry/screen-order.js';
import type { Tally } from '../telemetry/tally.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import { blockedFlowCount, queueDepth, unsettledWrites, workInFlight } from './backlog.js';
import { counter, type Family, gauge, histogram, type Sample } from './metric-family.js';

const MS_PER_SECOND = 1000;

/** Every metric of an instance, as it is now. */
export async function metrics(instance: Instance): Promise<Family[]> {
  const { telemetry, runtime } = instance;
  const [depth, writes, blocked] = await Promise.all([
    queueDepth(runtime.background.queue),
    unsettledWrites(instance),
    blockedFlowCount(instance),
  ]);
  return [
    ...inherited(telemetry),
    ...ofInstance(instance),
    ...ofHops(telemetry.hops, instance.endpoints),
    ...ofApis([...runtime.container.use(apiTraffic).values()]),
    ...ofScreens(telemetry),
    ...ofLinks(instance.links),
    gauge('starhash_in_flight', 'Work under way, by stage.', labelled('stage', workInFlight(instance))),
    gauge('starhash_database_up', 'Whether the database answered this scrape.', depth && writes ? 1 : 0),
    ...(depth ? ofQueue(depth) : []),
    ...(writes ? ofWrites(writes) : []),
    ...(blocked === undefined
      ? []
      : [gauge('starhash_blocked_flows', "Waiting flows that this instance's release cannot take.", blocked)]),
    ...(telemetry.elasticsearch ? ofRecords(telemetry.elasticsearch) : []),
  ];
}

function labelled<Value>(label: string, values: Readonly<Record<string, Value>>): Sample<Value>[] {
  return Object.entries(values).map(([name, value]) => [{ [label]: name }, value]);
}

/** swagger-stats' names, kept as they are for the dashboards that query them. */
function inherited({ requests, usage }: Telemetry): Family[] {
  const series = requests.series();
  const { count, errors, classes } = requests.sum(series);
  const each = <Value>(pick: (tally: Tally) => Value): Sample<Value>[] =>
    series.map(({ method, path, code, tally }) => [{ method, path, code }, pick(tally)]);
  const counts = each((tally) => tally.count);
  const durations = each((tally) => tally.duration);
  const requestSizes = each((tally) => tally.requestSize);
  const responseSizes = each((tally) => tally.responseSize);
  const { rss, heapTotal, heapUsed, external, cpu } = usage();
  return [
    counter('api_all_request_total', 'Requests answered.', count),
    counter('api_all_success_total', 'Requests answered with 2xx.', classes.success),
    counter('api_all_errors_total', 'Requests answered with 4xx or 5xx.', errors),
    counter('api_all_client_error_total', 'Requests answered with 4xx.', classes.client_error),
    counter('api_all_server_error_total', 'Requests answered with 5xx.', classes.server_error),
    gauge('api_all_request_in_processing_total', 'Requests not yet answered.', requests.inFlight),
    counter('api_request_total', 'Requests by route.', counts),
    histogram('api_request_duration_milliseconds', 'Time to answer a request.', durations),
    histogram('api_request_size_bytes', 'Size of a request body.', requestSizes),
    histogram('api_response_size_bytes', 'Size of a response body.', responseSizes),
    gauge('nodejs_process_memory_rss_bytes', 'Resident memory.', rss),
    gauge('nodejs_process_memory_heap_total_bytes', 'Size of the heap.', heapTotal),
    gauge('nodejs_process_memory_heap_used_bytes', 'Heap in use.', heapUsed),
    gauge('nodejs_process_memory_external_bytes', 'Memory held outside the heap.', external),
    gauge('nodejs_process_cpu_usage_percentage', 'CPU in use, in percent of one core.', cpu),
  ];
}

function ofInstance({ telemetry: { requests }, settings, maintenance, connections }: Instance): Family[] {
  const { name: application, version, hostname: host } = requests.node;
  const { APP_LOCATION: location = '', NODE_ENV: environment } = settings;
  const { count, satisfied, tolerated } = requests.sum(requests.series());
  const zones = labelled('zone', { satisfied, tolerating: tolerated, frustrated: count - satisfied - tolerated });
  const ready = Object.entries(connections.health()).map(
    ([connection, health]): Sample => [{ connection }, health === 'ready' ? 1 : 0],
  );
  return [
    gauge('starhash_info', 'What and where this instance is.', [
      [{ application, version, location, environment, host, pid: process.pid }, 1],
    ]),
    counter('starhash_apdex_requests_total', 'Requests by Apdex zone. A failed hop is frustrated.', zones),
    gauge('starhash_maintenance', 'Whether the service is closed.', maintenance.blocks('') ? 1 : 0),
    gauge('starhash_connection_up', 'Whether a connection is ready.', ready),
  ];
}

function ofHops({ results, duration, stages, services }: HopStats, endpoints: Instance['endpoints']): Family[] {
  const hops = [...results].flatMap(([gateway, counts]) =>
    Array.from(counts, ([result, count]): Sample => [{ gateway, result }, count]),
  );
  // From zero, since rate() misses the rise with which a series first appears.
  const failed = endpoints.map(
    ({ gateway: { name } }): Sample => [
      { gateway: name },
      FAILED_RESULTS.reduce((sum, result) => sum + (results.get(name)?.get(result) ?? 0), 0),
    ],
  );
  const calls = [...services].flatMap(([service, { kind, outcomes }]) =>
    Object.entries(outcomes).map(([outcome, count]): Sample => [{ service, kind, outcome }, count]),
  );
  const callTimes = Array.from(services, ([service, stats]) => [{ service }, stats.duration] as const);
  return [
    counter('starhash_hops_total', 'Hops by result.', hops),
    counter('starhash_failed_hops_total', 'Hops that turned their caller away, though under HTTP 200.', failed),
    histogram('starhash_hop_duration_seconds', 'Time of a hop.', [[{}, duration]], MS_PER_SECOND),
    histogram('starhash_hop_stage_duration_seconds', 'Time of a stage.', labelled('stage', stages), MS_PER_SECOND),
    counter('starhash_service_calls_total', 'Calls of services by outcome.', calls),
    histogram('starhash_service_duration_seconds', 'Time that a hop waited for a service.', callTimes, MS_PER_SECOND),
  ];
}

function ofApis(operations: readonly OperationTraffic[]): Family[] {
  const eachWay = (unit: 'messages' | 'bytes'): Sample[] =>
    operations.flatMap((traffic) =>
      (['sent', 'received'] as const).map(
        (direction): Sample => [{ ...traffic.labels, direction }, traffic[direction][unit]],
      ),
    );
  const waiting = operations.map(({ labels, inFlight }): Sample => [labels, inFlight]);
  return [
    gauge('starhash_operation_calls_in_flight', 'Requests to an API that wait for their reply.', waiting),
    counter('starhash_operation_messages_total', 'Requests to an API, and its replies.', eachWay('messages')),
    counter('starhash_operation_body_bytes_total', 'Size of their bodies.', eachWay('bytes')),
  ];
}

function ofLinks({ all }: Instance['links']): Family[] {
  if (all.size === 0) return [];
  const links = Array.from(all, ([gateway, { link }]) => ({ gateway, link }));
  const events = links.flatMap(({ gateway, link }) =>
    Object.entries(link.counts).map(([event, count]): Sample => [{ gateway, event }, count]),
  );
  return [
    gauge(
      'starhash_smpp_bound',
      'Whether a link is bound.',
      links.map(({ gateway, link }): Sample => [{ gateway }, Number(link.isBound)]),
    ),
    gauge(
      'starhash_smpp_queued',
      'Messages that wait for a link.',
      links.map(({ gateway, link }): Sample => [{ gateway }, link.queued]),
    ),
    counter(
      'starhash_smpp_events_total',
      'PDUs sent, received and refused; binds; and messages that were throttled.',
      events,
    ),
  ];
}

function ofScreens({ funnels, screens }: Telemetry): Family[] {
  const events = [...funnels.totals].flatMap(([screen, counts]) => {
    const { flow } = screens.get(screen) ?? guessScreen(screen);
    return Object.entries(counts).map(([event, count]): Sample => [{ flow, screen, event }, count]);
  });
  return [counter('starhash_screen_events_total', 'Arrivals at a screen, and what callers did there.', events)];
}

function ofQueue({ oldestDueSeconds, ...states }: QueueDepth): Family[] {
  return [
    gauge('starhash_jobs', 'Jobs by state. All instances report the same queue.', labelled('state', states)),
    gauge('starhash_jobs_oldest_due_seconds', 'How long the oldest due job has waited.', oldestDueSeconds),
  ];
}

function ofWrites({ states, oldestSeconds }: UnsettledWrites): Family[] {
  return [
    gauge(
      'starhash_unsettled_writes',
      'Unsettled writes by state, the same on all instances.',
      labelled('state', states),
    ),
    gauge('starhash_unsettled_writes_oldest_seconds', 'How long ago the oldest of them began.', oldestSeconds),
  ];
}

function ofRecords({ counts, size }: ElasticsearchBuffer): Family[] {
  return [
    counter('starhash_elasticsearch_records_total', 'Request records by outcome.', labelled('outcome', counts)),
    gauge('starhash_elasticsearch_buffered_records', 'Request records that wait to be sent.', size),
  ];
}
