import 'reflect-metadata';
import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import express from 'express';
import { createServer, loadSettings } from 'starhash';
import { testPhone } from 'starhash/testing';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { readBody } from '../../src/server/http/read-body.js';
import { needing, sharedSettings } from '../support/stores.js';
import app from './consumer/app.js';

// JSON, a form, XML, and a query with no body.
const GATEWAYS = ['ixo', 'africastalking', 'telecel', 'moov'];
const JSON_TYPE = { 'content-type': 'application/json' };
const PARSERS = {
  'no parser': [],
  'json and urlencoded': [express.json(), express.urlencoded()],
  'extended urlencoded for every type': [express.json(), express.urlencoded({ extended: true, type: '*/*' })],
  text: [express.text({ type: '*/*' })],
  raw: [express.raw({ type: '*/*' })],
};

async function listen(host) {
  const listener = host.listen(0, '127.0.0.1');
  await once(listener, 'listening');
  onTestFinished(() => listener.close().closeAllConnections());
  return `http://127.0.0.1:${listener.address().port}`;
}

let callers = 0;

async function servesEverything(base) {
  for (const gateway of GATEWAYS) {
    const phone = testPhone(`${base}/ussd/${gateway}`, { gateway, phone: `+23324100${1000 + callers++}` });
    await phone.dial().expect('How much?').send('20').expectEnd('Thank you for 20.');
  }
  expect(await (await fetch(`${base}/health`)).json()).toMatchObject({ service: 'starhash' });
  const turn = { method: 'PUT', headers: JSON_TYPE, body: '{"enabled":false}' };
  expect(await (await fetch(`${base}/api/maintenance`, turn)).json()).toMatchObject({ enabled: false });
}

needing('postgres')('the handler in a host app', () => {
  let server;
  beforeAll(async () => {
    const settings = loadSettings({ ...(await sharedSettings()), LOG_LEVEL: 'silent', RATE_LIMIT_PER_MINUTE: '0' });
    server = await createServer(app, { settings });
  });
  afterAll(() => server.close());

  describe.each(['', '/phone'])('Express, at "%s"', (prefix) => {
    test.each(Object.keys(PARSERS))('after %s', async (name) => {
      const host = express().use([...PARSERS[name], (_request, _response, next) => next()]);
      await servesEverything((await listen(host.use(prefix || '/', server.handler))) + prefix);
    });

    test("before the parsers, and the host's later routes get their bodies, settings and 404s", async () => {
      const host = express()
        .set('json spaces', 1)
        .use(prefix || '/', server.handler)
        .use(express.json(), express.urlencoded(), express.text(), express.raw())
        .post(`${prefix}/api/orders`, ({ body, query }, response) => response.json([body.item, query.page]))
        .use((_, response) => response.status(404).send('not in the shop'));
      const base = (await listen(host)) + prefix;
      await servesEverything(base);
      const order = { method: 'POST', headers: JSON_TYPE, body: '{"item":"tea"}' };
      expect(await (await fetch(`${base}/api/orders?page=2`, order)).text()).toBe('[\n "tea",\n "2"\n]');
      expect(await (await fetch(`${base}/nothing`)).text()).toBe('not in the shop');
    });
  });

  describe.each([
    ['as middleware of the app', '/phone', (nest) => nest.use('/phone', server.handler), () => {}],
    [
      "in a module, after Nest's parsers",
      '/phone',
      () => {},
      (consumer) => consumer.apply(server.handler).forRoutes('phone'),
    ],
    ['at the root', '', (nest) => nest.use(server.handler), () => {}],
  ])('NestJS', (where, prefix, mount, configure) => {
    test(where, async () => {
      // Decorators are called by hand, so that the tests need no compiler option.
      class Orders {
        list() {
          return ['tea'];
        }
      }
      Get()(Orders.prototype, 'list', Object.getOwnPropertyDescriptor(Orders.prototype, 'list'));
      Controller('orders')(Orders);
      class Shop {
        configure = configure;
      }
      Module({ controllers: [Orders] })(Shop);

      const nest = await NestFactory.create(Shop, { logger: false, forceCloseConnections: true });
      onTestFinished(() => nest.close());
      mount(nest);
      await nest.listen(0, '127.0.0.1');
      const url = await nest.getUrl();
      await servesEverything(url + prefix);
      expect(await (await fetch(`${url}/orders`)).json()).toEqual(['tea']);
    });
  });
});

describe('a body that the host has touched', () => {
  const echo = async (request, response) => response.send(await readBody(request));
  const post = async (host, type, body) =>
    (await fetch(await listen(host), { method: 'POST', headers: { 'content-type': type }, body })).text();

  test.each([
    ['a form', 'text=1*2&phone=%2B233&tag=a&tag=b'],
    ['JSON labelled as a form', '{"text":"a=b&c"}'],
    ['XML labelled as a form', '<?xml version="1.0"?><msg>a &amp; b</msg>'],
  ])('%s is as it was sent, since it may be forwarded', async (_, body) => {
    expect(await post(express().use(express.urlencoded(), echo), 'application/x-www-form-urlencoded', body)).toBe(body);
  });

  test('rawBody wins, and keeps the digits of a long id', async () => {
    const parser = express.json({ verify: (request, _, rawBody) => Object.assign(request, { rawBody }) });
    const body = '{"id":12345678901234567891}';
    expect(await post(express().use(parser, echo), 'application/json', body)).toBe(body);
  });

  test('a paused request is read', async () => {
    const host = express().use((request, response) => echo(request.pause(), response));
    expect(await post(host, 'text/plain', 'hello')).toBe('hello');
  });

  test('a request whose client left while the host held it is given up', async () => {
    const host = express();
    const client = httpRequest(await listen(host), { method: 'POST' }).on('error', () => {});
    const reading = new Promise((resolve) =>
      host.use((request) => {
        request.on('close', () => resolve(readBody(request)));
        client.destroy();
      }),
    );
    client.write('half');
    await expect(reading).rejects.toThrow('closed before its body was read');
  });
});
