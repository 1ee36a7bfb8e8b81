import type { Turn } from '../../../engine/gateway/define-gateway.js';
import type { Incoming, Phase } from '../../../engine/gateway/exchange.js';
import type { Fields } from '../../../engine/gateway/fields.js';
import { looksDialled } from '../../../engine/gateway/names.js';

/** Most formats have one field that holds the dial string at first, and the last entry after that. */
export function readMessage(
  request: Fields,
  name: string,
  phase: Phase,
): Pick<Incoming, 'phase' | 'dialled' | 'entry'> {
  if (phase === 'entry') return { phase, entry: request.text(name) };
  const message = phase === 'start' ? request.optional(name) : undefined;
  // Some set-ups send a placeholder such as `0`, or only a part of the code.
  return { phase, dialled: message && looksDialled(message) ? message : undefined };
}

export function messageOf({ phase, dialled, entry }: Turn): string {
  return phase === 'start' ? dialled : entry;
}

/** For gateways that send nothing when a caller hangs up or times out. */
export function withoutSignals(request: (turn: Turn) => object): (turn: Turn) => object | undefined {
  return (turn) => (turn.phase === 'start' || turn.phase === 'entry' ? request(turn) : undefined);
}

/** `*1234#` as `1234`. */
export function bareCode({ serviceCode }: Turn): string {
  return serviceCode.slice(1, -1);
}
