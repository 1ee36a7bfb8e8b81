import { bundle } from './bundle.js';
import { follow } from './dereference.js';
import { isRecord, type Json, list, mapValues, record } from './json.js';
import { type Operation, operationsOf } from './operations.js';
import { labelOf, locate, readSource } from './read-source.js';

export type { Content, Media, Operation, Parameter, Schema } from './operations.js';

export interface ApiDocument {
  /** `2.0`, `3.0.3` and so on. */
  readonly version: string;
  /** Plain JSON, with only internal `$ref`s. */
  readonly bundled: Json;
  /** The path of the first server, without a closing slash. Empty for the root. */
  readonly basePath: string;
  readonly servers: readonly unknown[];
  /** Where it was downloaded from. Relative server URLs start there. */
  readonly url?: string;
  readonly securitySchemes: Readonly<Record<string, Json>>;
  readonly operations: readonly Operation[];
  /** Those that have a `problem`. */
  readonly broken: readonly Operation[];
}

export class DocumentError extends Error {
  override readonly name = 'DocumentError';
}

function versionOf(root: Json): string {
  const written = root.openapi ?? root.swagger;
  if (written === undefined) throw new Error('it has neither an "openapi" nor a "swagger" field');
  // YAML reads an unquoted 2.0 as the number 2.
  const version = String(written).trim().replace(/^\d$/, '$&.0');
  if (/^(2\.0|3\.[01])(\.|$)/.test(version)) return version;
  throw new Error(`OpenAPI ${version} is not supported. Use Swagger 2.0, or OpenAPI 3.0 or 3.1`);
}

function swaggerServers({ host, basePath, schemes }: Json, url: URL | undefined): Json[] {
  const offered = [schemes ?? url?.protocol.slice(0, -1) ?? 'https'].flat();
  const scheme = offered.includes('http') && !offered.includes('https') ? 'http' : 'https';
  const origin = !host ? '' : String(host).includes('://') ? host : `${scheme}://${host}`;
  return [{ url: `${String(origin).replace(/\/$/, '')}/${String(basePath ?? '').replace(/^\//, '')}` }];
}

/** A server's URL with its variables filled in. It may be relative. */
export function serverUrl(server: unknown, values: Readonly<Record<string, string>> = {}): string {
  const { url = '/', variables } = record(server);
  return String(url).replace(/\{([^{}]+)\}/g, (placeholder, name: string) => {
    const variable = record(record(variables)[name]);
    const allowed = list(variable.enum).map(String);
    const value = values[name];
    if (value !== undefined && allowed.length > 0 && !allowed.includes(value)) {
      throw new Error(`The server variable "${name}" cannot be "${value}". Write one of: ${allowed.join(', ')}.`);
    }
    return String(value ?? variable.default ?? placeholder);
  });
}

/** One that leads nowhere is like one that is not declared. */
function schemeAt(root: Json, scheme: unknown): Json {
  try {
    return record(follow(root, scheme, 'securitySchemes'));
  } catch {
    return {};
  }
}

/** Loads Swagger 2.0, or OpenAPI 3.0 or 3.1, from an object, a file or a URL. */
export async function loadDocument(source: object | string | URL): Promise<ApiDocument> {
  const location = typeof source === 'string' || source instanceof URL ? locate(source) : undefined;
  try {
    const root: unknown = JSON.parse(JSON.stringify((location ? await readSource(location) : source) ?? null));
    if (!isRecord(root)) throw new Error('it is not a JSON or YAML object');
    const version = versionOf(root);
    if (root.paths && !isRecord(root.paths)) throw new Error('paths: must be an object');
    const bundled = await bundle(root, location ?? locate('openapi-object'));
    const url = location?.protocol === 'file:' ? undefined : location;
    const servers = version.startsWith('2') ? swaggerServers(bundled, url) : list(bundled.servers);
    const schemes = record(bundled.securityDefinitions ?? record(bundled.components).securitySchemes);
    const operations = operationsOf(bundled);
    return {
      version,
      bundled,
      basePath: serverUrl(servers[0])
        .replace(/^([^/]*\/\/[^/]*|\.)|\/+$/g, '')
        .replace(/^(?=[^/])/, '/'),
      servers,
      url: url && labelOf(url),
      securitySchemes: mapValues(schemes, (scheme) => schemeAt(bundled, scheme)),
      operations: operations.filter(({ problem }) => !problem),
      broken: operations.filter(({ problem }) => problem),
    };
  } catch (error) {
    const reason = (error as Error).message.trim();
    throw new DocumentError(`The API document${location ? ` ${labelOf(location)}` : ''} cannot be used: ${reason}`);
  }
}
