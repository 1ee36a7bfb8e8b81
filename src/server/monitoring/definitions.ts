import type { Instance } from '../instance/open-instance.js';
import { type KnownRoute, routeCatalogue } from '../telemetry/route-catalogue.js';

const STATUS_ROUTES = { '/': 'getStatus', '/health': 'getHealth' };

const plain = (path: string, method: string, operationId?: string, tags: readonly string[] = []): KnownRoute => ({
  path,
  method,
  definition: { swagger: false, operationId, deprecated: false, tags },
  parameters: [],
});

/** Every route that is served, whether or not it has had a request, and any other that has had one. */
export function knownRoutes({ endpoints, runtime, telemetry }: Instance): KnownRoute[] {
  const seen = telemetry.requests.series();
  const ofGateways = endpoints.flatMap(({ gateway: { name, format }, paths }) =>
    paths.flatMap((path) => {
      const methods = [
        format === 'query' ? 'GET' : 'POST',
        ...seen.filter((each) => each.path === path).map(({ method }) => method),
      ];
      return methods.map((method) => plain(path, method, `hop.${name}`, ['gateway', name]));
    }),
  );
  const routes = [
    ...seen.map(({ path, method }) => plain(path, method)),
    ...Object.entries(STATUS_ROUTES).map(([path, id]) => plain(path, 'GET', id)),
    ...ofGateways,
    ...runtime.container.use(routeCatalogue).all,
  ];
  return [...new Map(routes.map((route) => [`${route.method} ${route.path}`, route])).values()];
}
