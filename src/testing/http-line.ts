import type { Gateway } from '../engine/gateway/define-gateway.js';
import { DEFAULT_SERVICE_CODE } from '../engine/runtime/program.js';
import { withPath } from '../integrations/remote/play-gateway.js';
import type { Line } from './line.js';
import { postTo } from './post.js';

/** `url` is the gateway's endpoint on a running server. */
export function httpLine(url: string, gateway: Gateway, headers: Record<string, string> = {}): Line {
  const refuse = (what: string): never => {
    throw new Error(`A test phone cannot ${what} of a server that it reaches by URL.`);
  };
  return {
    gateway,
    serviceCode: DEFAULT_SERVICE_CODE,
    async exchange({ contentType, body, path }) {
      if ('isLink' in gateway) throw new Error('SMPP has no URL. Give the test phone the app, or use the simulator.');
      const target = withPath(url, path);
      const signal = AbortSignal.timeout(gateway.deadlineMs);
      const request =
        gateway.format === 'query'
          ? fetch(`${target}${url.includes('?') ? '&' : '?'}${body}`, { headers, signal })
          : fetch(target, { method: 'POST', headers: { ...headers, 'content-type': contentType }, body, signal });
      const response = await request.catch((error) => {
        const reason = signal.aborted ? `no reply came in ${gateway.deadlineMs} ms` : (error.cause ?? error).message;
        throw new Error(`The request to ${new URL(url).origin} failed: ${reason}.`);
      });
      const text = await response.text();
      if (!response.ok) throw new Error(`The server answered ${response.status}: ${text}`);
      return { body: text, headers: Object.fromEntries(response.headers) };
    },
    moveClock: () => refuse('move the clock'),
    passTime: () => refuse('move the clock'),
    restart: () => refuse('restart the process'),
    state: () => undefined,
    messages: () => refuse('read the SMS outbox'),
    async sendSms(phone, text) {
      const asked = { path: '/simulator/sms', body: { phone, text }, headers };
      const { status, body } = await postTo(new URL(url).origin, asked);
      if (status !== 200) throw new Error(`The server answered ${status}: ${JSON.stringify(body)}`);
    },
    async answerPrompt(phone, answer) {
      const asked = { path: '/simulator/prompt', body: { phone, answer }, headers };
      const { status, body } = await postTo(new URL(url).origin, asked);
      if (status !== 200 && status !== 404) throw new Error(`The server answered ${status}: ${JSON.stringify(body)}`);
      return status === 200;
    },
    post: (post) => postTo(new URL(url).origin, post),
    responses: () => refuse('read the answers'),
    problems: () => [],
    close: async () => {},
  };
}
