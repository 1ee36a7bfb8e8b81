import { TAG } from '../../src/integrations/smpp/bodies.js';
import { until } from '../../test/support/servers.js';
import { smppCentre } from '../../test/support/smpp-centre.js';
import type { Caller } from '../driver/caller.js';
import { compare } from '../driver/compare.js';
import { target } from '../driver/report.js';
import type { Stage } from '../driver/stage.js';

/** The same transfer over SMPP and over HTTP. */
export async function smpp({ postgres, redis, starhash }: Stage): Promise<void> {
  const centre = await smppCentre({ keeps: false });
  async function send(caller: Caller): Promise<string> {
    const { phone, entry } = caller.turn;
    const isDial = caller.hops === 0;
    const options = { [TAG.ussdServiceOp]: isDial ? 1 : 18, [TAG.itsSessionInfo]: 0x2a00 | (caller.hops << 1) };
    const { end, text } = await centre.ask({ phone, text: isDial ? '*1234#' : entry, options });
    return `${end ? 'END' : 'CON'} ${text}`;
  }
  try {
    // Both then mark their repeats.
    const link = { SMPP_URL: centre.url, SMPP_WINDOW: '100', SMPP_NUMBERED: 'true' };
    const all = [
      await starhash('HTTP', { ...postgres, ...redis }),
      await starhash('SMPP', { ...postgres, ...redis, ...link }, { send }),
    ];
    await until(() => centre.bound.length > 0);
    const [overHttp, overSmpp] = await compare(all);
    target(
      'CPU of a hop over SMPP flat out, against HTTP',
      overSmpp['CPU µs/hop'] / overHttp['CPU µs/hop'],
      'at most',
      1,
    );
    target('the same, paced', overSmpp['paced CPU µs/hop'] / overHttp['paced CPU µs/hop'], 'at most', 1);
  } finally {
    centre.close();
  }
}
