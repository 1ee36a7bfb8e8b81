const keyword = { type: 'keyword' };
const long = { type: 'long' };
const float = { type: 'float' };
const instant = { type: 'date', format: 'epoch_millis' };
const object = (properties: object): object => ({ properties });

/** The fields of a `RequestRecord`. Left to guess, an index takes a first time of 0 for a whole number, and rounds the rest. */
export const RECORD_MAPPINGS: object = object({
  '@timestamp': { type: 'date' },
  method: keyword,
  path: keyword,
  startts: instant,
  endts: instant,
  responsetime: float,
  failed: { type: 'boolean' },
  http: object({
    request: object({ clength: long }),
    response: object({ code: { type: 'short' }, class: keyword, clength: long }),
  }),
  node: object({ name: keyword, version: keyword, hostname: keyword, ip: keyword }),
  hop: object({
    gateway: keyword,
    result: keyword,
    from: keyword,
    to: keyword,
    loadMs: float,
    storeMs: float,
    services: object({ service: keyword, kind: keyword, outcome: keyword, ms: float }),
  }),
});
