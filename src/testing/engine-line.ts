import { Fields } from '../engine/fields.js';
import { checkFixedReplies } from '../engine/hop/fixed-reply.js';
import { hop } from '../engine/hop/hop.js';
import type { Gateway } from '../engine/wire.js';
import { parseBody } from '../integrations/wire/parse-body.js';
import { writeBody } from '../integrations/wire/write-body.js';
import { decodeRequest } from '../server/gateways/decode-request.js';
import type { Line } from './line.js';
import type { TestRuntime } from './test-runtime.js';

/** The real engine in this process, reached through a gateway's format. */
export function engineLine(runtime: TestRuntime, gateway: Gateway): Line {
  checkFixedReplies(runtime.current, gateway);
  let state: string | undefined;
  return {
    gateway,
    serviceCode: runtime.current.program.defaultCode,
    async exchange({ contentType, body }) {
      await runtime.ready();
      const fields = new Fields(parseBody(Buffer.from(body), contentType));
      const reply = await hop(runtime.current, gateway, decodeRequest(gateway, fields));
      state = reply.screen;
      return writeBody(gateway.encode(reply, fields), gateway.replyFormat).body;
    },
    moveClock(ms) {
      runtime.skippedMs += ms;
    },
    restart: () => runtime.restart(),
    state: () => state,
    problems: () => runtime.problems,
    close: () => runtime.close(),
  };
}
