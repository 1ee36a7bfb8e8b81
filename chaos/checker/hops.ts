import type { Exchange } from './evidence.js';
import { readScreen, type Screen } from './screen.js';

export interface Copy extends Exchange {
  readonly screen: Screen | undefined;
}

/** One request of a caller, with all its copies. */
export interface Hop {
  readonly label: string;
  readonly phone: string;
  readonly entry: string;
  /** When the first request of its dialogue was sent. */
  readonly dialledAt: number;
  /** The same, unless it goes on with an order that was begun in an earlier dialogue: then that one's. */
  readonly openSince: number;
  readonly copies: readonly Copy[];
  /** The screen that the caller was answering. */
  readonly answered: Screen | undefined;
  /** The later requests of its dialogue. */
  readonly later: readonly (readonly Copy[])[];
}

export function groupBy<T>(items: readonly T[], keyOf: (item: T) => string | number): Map<string | number, T[]> {
  const groups = new Map<string | number, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}

/** Puts the dialogues back together, in the order of typing. Copies are logged in the order that they ended. */
export function hopsOf(exchanges: readonly Exchange[]): Hop[] {
  const copies = exchanges
    .filter(({ hangUp }) => !hangUp)
    .map((exchange): Copy => ({ ...exchange, screen: exchange.reply && readScreen(exchange.reply.text) }));
  const dialogues = groupBy(copies, ({ gateway, phone, session }) => `${gateway} ${phone} ${session}`);
  const hops = [...dialogues].flatMap(([dialogue, all]) => {
    const turns = groupBy(all, ({ turn }) => turn);
    const dialledAt = Math.min(...all.map(({ sentAt }) => sentAt));
    return [...turns]
      .sort(([a], [b]) => Number(a) - Number(b))
      .map(([turn, copies]) => ({
        label: `${dialogue} turn ${turn}`,
        phone: copies[0]?.phone ?? '',
        entry: copies[0]?.entry ?? '',
        dialledAt,
        copies,
        answered: copies[0]?.saw === undefined ? undefined : readScreen(copies[0].saw),
        later: [...turns].filter(([other]) => other > turn).map(([, laterCopies]) => laterCopies),
      }));
  });
  hops.sort((a, b) => a.dialledAt - b.dialledAt);
  const byReference = groupBy(
    hops.filter(({ answered }) => answered?.name === 'ref'),
    ({ entry }) => entry,
  );
  return hops.map((hop) => {
    const typed = byReference
      .get(hop.answered?.fields.ref ?? '')
      ?.findLast(({ dialledAt }) => dialledAt <= hop.dialledAt);
    return { ...hop, openSince: (typed ?? hop).dialledAt };
  });
}

// docs/hops.md: the last 10 replies are kept, and an older request gets the screen on show.
const REPLIES_KEPT = 10;

/** The copies that must have got this request's own reply, if they got a stored one. */
export function storedReplies({ copies, later }: Hop): Copy[] {
  const movesBy = (time: number): number => later.filter((hop) => hop.some(({ sentAt }) => sentAt <= time)).length;
  return copies.filter(({ screen, endedAt }) => screen?.isStored && movesBy(endedAt) < REPLIES_KEPT);
}

export function byPhone<T extends { readonly phone: string }>(items: readonly T[]): (phone: string) => T[] {
  const groups = groupBy(items, ({ phone }) => phone);
  return (phone) => groups.get(phone) ?? [];
}
