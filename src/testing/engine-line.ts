import type { Gateway } from '../engine/gateway/define-gateway.js';
import { checkFixedReplies } from '../engine/hop/fixed-reply.js';
import { hop } from '../engine/hop/hop.js';
import { fieldsOf, rawRequestOf, replyFor } from '../integrations/remote/play-gateway.js';
import { decodeRequest } from '../server/gateways/decode-request.js';
import { surveys } from '../server/surveys/responses.js';
import type { Line } from './line.js';
import type { TestRuntime } from './test-runtime.js';

/** The real engine in this process, reached through a gateway's format. */
export function engineLine(runtime: TestRuntime, gateway: Gateway): Line {
  checkFixedReplies(runtime.current.program, gateway);
  let state: string | undefined;
  return {
    gateway,
    serviceCode: runtime.current.program.defaultCode,
    async exchange(request, language) {
      await runtime.ready();
      const fields = fieldsOf(request);
      const decoded = decodeRequest(gateway, fields);
      const incoming = { ...decoded, language: decoded.language ?? language };
      const reply = await hop(
        runtime.current,
        gateway,
        incoming,
        performance.now(),
        rawRequestOf(gateway, incoming, request),
      );
      state = reply.screen;
      return replyFor(gateway, reply, fields);
    },
    moveClock: (ms) => runtime.moveClock(ms),
    passTime: (ms) => runtime.passTime(ms),
    restart: (downMs) => runtime.restart(downMs),
    state: () => state,
    messages: (phone) => runtime.messages(phone),
    sendSms: (from, text) => runtime.receiveSms(from, text),
    answerPrompt: (phone, answer) => runtime.answerPrompt(phone, answer),
    post: (post) => runtime.post(post),
    async responses(survey, phone) {
      await runtime.ready();
      const all = [];
      for await (const response of runtime.current.container.use(surveys).responses(survey, { phone }))
        all.push(response);
      return all;
    },
    problems: () => runtime.problems,
    close: () => runtime.close(),
  };
}
