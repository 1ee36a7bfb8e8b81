import type { Incoming } from '../../gateway/exchange.js';
import { codesWithin, toServiceCode } from '../../gateway/names.js';
import { replyAt, type SessionRecord } from '../../records/session-record.js';
import type { HopContext } from '../hop-context.js';
import { copyWindowMs } from '../recognise.js';

// No network waits this long for an entry.
const LONGEST_PAUSE_MS = 600_000;

/** Makes a request that may be either into a dial or an entry. The session has just been loaded. */
export async function asDialOrEntry(hop: HopContext, incoming: Incoming): Promise<Incoming> {
  const isDial = leavesRoomForDial(hop, incoming, hop.session.kept) && (await isServed(hop, incoming));
  return isDial ? { ...incoming, phase: 'start', entry: undefined } : { ...incoming, dialled: undefined };
}

/** `kept` may have expired. Its caller may still be typing, and an amount or a PIN can be the digits of a code. */
function leavesRoomForDial({ runtime, channel }: HopContext, incoming: Incoming, kept?: SessionRecord): boolean {
  if (!kept || kept.dropped) return true;
  const now = runtime.now();
  const copyMs = copyWindowMs(channel);
  if (kept.moves <= 1 && now - kept.startedAt < copyMs) return true;
  const pauseMs = now - (kept.seen.length > 0 ? replyAt(kept, -1).at : kept.startedAt);
  if (kept.ended) return pauseMs >= copyMs || incoming.sessionId === undefined;
  const takesNoText = runtime.program.menus.has(kept.dialogue.screen ?? '');
  return pauseMs > LONGEST_PAUSE_MS || /^\*.+#$/.test(incoming.entry ?? '') || (takesNoText && pauseMs >= copyMs);
}

async function isServed({ runtime: { program, forwarding } }: HopContext, incoming: Incoming): Promise<boolean> {
  const dialled = toServiceCode(incoming.dialled ?? incoming.serviceCode);
  const codes = dialled ? codesWithin(dialled) : [program.defaultCode];
  return codes.some((code) => program.machines.has(code)) || Boolean(await forwarding?.firstRegistered(codes));
}
