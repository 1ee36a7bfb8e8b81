// Formats a request for each operation of each document under a folder, and compares it with swagger-client's.
// It sends nothing, and refuses a document with a remote $ref. Usage: npx tsx scripts/check-openapi-documents.ts FOLDER
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import SwaggerParser from '@apidevtools/swagger-parser';
import { loadDocument, type Operation } from '../src/integrations/openapi/document.js';
import { preferredType } from '../src/integrations/openapi/format-body.js';
import { type Json, record } from '../src/integrations/openapi/json.js';
import { locate, readSource } from '../src/integrations/openapi/read-source.js';
import { type Size, sampleOf } from '../src/integrations/openapi/samples.js';
import { openApi } from '../src/openapi.js';

interface Request {
  readonly url: string;
  readonly method: string;
  readonly headers: Readonly<Record<string, unknown>>;
  readonly body?: unknown;
}

const peer: { buildRequest(options: Json): Request } = createRequire(import.meta.url)('swagger-client');

/** Stands in for the host of a document that names none. */
const ORIGIN = 'https://api.invalid';
const AWKWARD = 'a b&c=d/é?#+%';
const SIZES: Size[] = ['least', 'usual', 'longest'];
/** Written by the transport, or chosen by the client. */
const NOT_PARAMETERS = /^(accept|content-type|content-length|host)$/i;

function inputFor({ parameters, body }: Operation, size: Size) {
  const params = parameters
    .filter(({ required, name }) => (required || size !== 'least') && !NOT_PARAMETERS.test(name))
    .map(({ name, in: where, schema }) => {
      const free = schema.type === 'string' && !['enum', 'pattern', 'format', 'maxLength'].some((key) => key in schema);
      const awkward = size === 'longest' && free && (where === 'path' || where === 'query');
      // An empty list and an empty object have no agreed form.
      const sample = sampleOf(schema, size === 'least' ? 'usual' : size, 'request');
      return [`${where}.${name}`, awkward ? AWKWARD : sample];
    });
  const type = preferredType(body?.content);
  const sent = body && (body.required || size !== 'least');
  const value = sent ? sampleOf(body.content[type ?? '']?.schema, size, 'request') : undefined;
  return { params: Object.fromEntries(params), body: value, type };
}

/** Splits before decoding, so a delimiter that one side leaves bare shows as a difference. */
const fieldsOf = (text: string): string[][] => [...new URLSearchParams(text)].sort(([a], [b]) => a.localeCompare(b));

async function contentOf(body: unknown, type: string): Promise<unknown> {
  if (body instanceof FormData || (body && type.startsWith('multipart/'))) {
    const bytes = body instanceof Uint8Array ? Buffer.from(body) : '';
    const form =
      body instanceof FormData ? body : await new Response(bytes, { headers: { 'content-type': type } }).formData();
    return Promise.all([...form].map(async ([name, part]) => [name, await new Response(part).text()]));
  }
  if (body === undefined || body === '') return undefined;
  if (type.includes('urlencoded')) return fieldsOf(String(body));
  try {
    return typeof body === 'string' ? JSON.parse(body) : body;
  } catch {
    return body;
  }
}

/** What a server would read from a request. */
async function meaningOf({ url, method, headers, body }: Request): Promise<Json> {
  const { origin, pathname, search } = new URL(url, ORIGIN);
  const all = new Headers(Object.entries(headers).map(([name, value]): [string, string] => [name, String(value)]));
  const type = all.get('content-type') ?? '';
  const content = await contentOf(body, type);
  return {
    method,
    origin,
    path: pathname.split('/').map(decodeURIComponent),
    query: fieldsOf(search),
    headers: [...all].filter(([name]) => !NOT_PARAMETERS.test(name)),
    // The peer leaves a multipart type to fetch, which adds the boundary.
    type: content === undefined ? undefined : body instanceof FormData ? 'multipart/form-data' : type.split(';')[0],
    body: content,
  };
}

function peerRequest(
  spec: Json,
  { method, path }: Operation,
  input: ReturnType<typeof inputFor>,
  ours: Request,
): Request {
  const item = record(record(spec.paths)[path]);
  const operation = record(item[method.toLowerCase()]);
  const parameters = { ...input.params };
  // The peer expects a path's parameters to be copied to its operations already.
  const all = [item.parameters ?? [], operation.parameters ?? []].flat().map(record);
  const declared = [...new Map(all.map((parameter) => [`${parameter.in}.${parameter.name}`, parameter])).values()];
  for (const { in: where, name } of declared) {
    // The peer does not choose these. It is given Starhash's, and objects if a required one is missing.
    if (NOT_PARAMETERS.test(String(name))) parameters[`${where}.${name}`] = ours.headers[String(name).toLowerCase()];
    if (where === 'body') parameters[`body.${name}`] = input.body;
    if (where === 'formData') parameters[`formData.${name}`] = record(input.body)[String(name)];
  }
  // It fills in the default of an optional parameter, which Starhash leaves to the server.
  const used = declared.filter((one) => one.required || parameters[`${one.in}.${one.name}`] !== undefined);
  const only = { ...operation, operationId: 'only', parameters: used };
  return peer.buildRequest({
    // Where a document offers both, the peer takes the first scheme and Starhash takes https.
    spec: {
      ...spec,
      schemes: String(spec.schemes).includes('https') ? ['https'] : spec.schemes,
      paths: { [path]: { servers: item.servers, [method.toLowerCase()]: only } },
    },
    operationId: 'only',
    contextUrl: ORIGIN,
    parameters,
    requestBody: input.body,
    requestContentType: input.type,
  });
}

const totals = { documents: 0, refused: 0, operations: 0, requests: 0, agreed: 0, faults: 0 };

function fault(place: string, message: string): void {
  totals.faults++;
  console.log(`FAULT ${place}: ${message}`);
}

async function check(file: string): Promise<void> {
  const root = record(await readSource(locate(file)));
  // Some other file, or a part of a document.
  if (root.openapi === undefined && root.swagger === undefined) return;
  if (!/^(2|3|2\.0|3\.[01](\..*)?)$/.test(String(root.openapi ?? root.swagger))) {
    const refusal = await loadDocument(file).then(String, (error: Error) => error.message);
    if (!refusal.includes(`${root.openapi ?? root.swagger} is not supported`)) throw new Error('not refused by name');
    totals.refused++;
    return console.log(`refused ${refusal}`);
  }
  // The peer's copy is resolved first, with downloads off, so a remote $ref stops here.
  const spec = record(await SwaggerParser.dereference(file, { resolve: { http: false } }));
  const document = await loadDocument(file);
  const hosted = spec.host || String(record(document.servers[0]).url).includes('://');
  const api = await openApi('api', file, hosted ? {} : { url: ORIGIN + document.basePath });
  const listed = Object.values(record(spec.paths))
    .flatMap((item) => Object.keys(record(item)))
    .filter((key) => /^(get|put|post|delete|options|head|patch|trace)$/.test(key));
  if (listed.length !== document.operations.length) fault(file, `it has ${listed.length} operations`);
  totals.documents++;
  for (const operation of document.operations) {
    totals.operations++;
    for (const size of SIZES) {
      totals.requests++;
      const place = `${file} ${operation.id} (${size})`;
      try {
        const input = inputFor(operation, size);
        const request = api.request(operation.id, { params: input.params, body: input.body });
        const ours = await meaningOf(request);
        const theirs = await meaningOf(peerRequest(spec, operation, input, request));
        const differing = Object.keys(ours).filter((part) => !isDeepStrictEqual(ours[part], theirs[part]));
        for (const part of differing) {
          fault(place, `${part} is ${JSON.stringify(ours[part])}; swagger-client has ${JSON.stringify(theirs[part])}`);
        }
        if (differing.length === 0) totals.agreed++;
      } catch (error) {
        fault(place, (error as Error).message);
      }
    }
  }
  console.log(`loaded ${file}: ${document.version}, ${document.operations.length} operations`);
}

const [folder] = process.argv.slice(2);
if (!folder) {
  console.error('Name a folder: npx tsx scripts/check-openapi-documents.ts FOLDER');
  process.exit(2);
}
for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort()) {
  const file = join(folder, name);
  if (/\.(json|ya?ml)$/i.test(name)) await check(file).catch((error: Error) => fault(file, error.message));
}
if (totals.documents === 0) fault(folder, 'no document loaded');
console.log(Array.from(Object.entries(totals), ([name, count]) => `${name} ${count}`).join(', '));
process.exitCode = totals.faults > 0 ? 1 : 0;
