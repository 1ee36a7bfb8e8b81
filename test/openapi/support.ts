import { clock, provide } from 'starhash';
import { onTestFinished } from 'vitest';
import { Container } from '../../src/engine/services/container.js';

export const json = (schema) => ({ content: { 'application/json': { schema } } });

export const documentOf = (paths, more = {}) => ({
  openapi: '3.0.3',
  info: { title: 'Bank', version: '1' },
  servers: [{ url: 'https://bank.example/v1' }],
  paths,
  ...more,
});

export const swaggerOf = (paths, more = {}) => ({
  swagger: '2.0',
  info: { title: 'Bank', version: '1' },
  host: 'bank.example',
  basePath: '/v1',
  paths,
  ...more,
});

const id = { name: 'id', in: 'path', required: true, schema: { type: 'string' } };
const payment = {
  type: 'object',
  required: ['amount'],
  additionalProperties: false,
  properties: { amount: { type: 'number', minimum: 1 }, pin: { type: 'string' } },
};
const balance = { type: 'object', required: ['balance'], properties: { balance: { type: 'number' } } };

export const bank = (more) =>
  documentOf(
    {
      '/accounts/{id}': {
        get: { operationId: 'getBalance', parameters: [id], responses: { 200: json(balance) } },
      },
      '/payments': {
        post: {
          operationId: 'pay',
          requestBody: { required: true, ...json(payment) },
          responses: { 201: json({ type: 'object' }) },
        },
      },
    },
    more,
  );

export const ACCOUNT = { params: { id: '7' } };
export const PAYMENT = { body: { amount: 5 } };

/** Starts a connection as an app would, on a clock that the test moves. */
export async function started(api, environment = {}) {
  const time = { now: Date.UTC(2026, 0, 1) };
  const container = new Container([provide(clock, () => time.now)]);
  const logged = [];
  const note = (fields, message) => logged.push({ ...fields, message });
  const log = { debug: note, info: note, warn: note, error: note };
  const context = { use: (dependency) => container.use(dependency), environment, log };
  await api.init(context);
  onTestFinished(() => api.stop(context));
  const send = (id, input, call) => api.send(id, input, { use: context.use, ...call });
  const failure = (...args) =>
    send(...args).then(
      () => Promise.reject(new Error('The call did not fail.')),
      (error) => error,
    );
  return { time, logged, send, failure, health: () => api.health(context) };
}

export function answer(response, status, body = {}, headers = {}) {
  return response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));
}
