import type { Payment } from './evidence.js';
import { groupBy, type Hop } from './hops.js';
import { RESULTS, type Screen, type Tag } from './screen.js';

/** A yes that lets money move. */
export interface Consent {
  readonly hop: Hop;
  readonly order: string;
  /** The reference as it was typed, which tells a second try from the first. */
  readonly attempt: string;
  /** The caller had said yes to this order before, and had since been told of it. */
  readonly isInformed: boolean;
  /** The caller later answered a screen that said how it ended, or that it may have gone through. */
  wasReported: boolean;
  /** Where a screen said that it moved no money. */
  deniedAt?: string;
}

/** What makes two payments the same order. */
export function orderOf({ payer, ref, payee, amount }: Omit<Payment, 'key'>): string {
  return `${ref}: ${amount} from ${payer} to ${payee}`;
}

export function orderShown({ phone, fields: { ref = '', to = '', amount } }: Omit<Tag, 'name'>): string {
  return orderOf({ payer: phone, ref: ref.replace(/-2$/, ''), payee: to, amount: Number(amount) });
}

export function consentsOf(hops: readonly Hop[]): Consent[] {
  return [...groupBy(hops, ({ phone }) => phone).values()].flatMap(consentsOfCaller);
}

function consentsOfCaller(hops: readonly Hop[]): Consent[] {
  const consents: Consent[] = [];
  let fields: Screen['fields'] = {};
  for (const [index, hop] of hops.entries()) {
    const { phone, answered } = hop;
    fields = answered?.tags.find(({ name }) => name === 'confirm')?.fields ?? fields;
    for (const consent of consents) consent.wasReported ||= reports(answered, consent.order);

    if (isConsent(hop, hops[index + 1])) {
      const order = orderShown({ phone, fields });
      const isInformed = consents.findLast((earlier) => earlier.order === order)?.wasReported ?? false;
      consents.push({ hop, order, attempt: fields.ref ?? '', isInformed, wasReported: false });
    }

    for (const tag of hop.copies.flatMap(({ screen }) => screen?.tags ?? [])) {
      const meant = consents.findLast(({ order, attempt }) => attempt === tag.fields.ref && order === orderShown(tag));
      // To a caller who knows of the first payment, "cancelled" speaks only of a second.
      if (meant && (tag.name === 'failed' || (tag.name === 'cancelled' && !meant.wasReported)))
        meant.deniedAt ??= `shown as ${tag.name} at ${hop.label}`;
    }
  }
  return consents;
}

/** A yes that is met with another question counts for nothing: the answer to that does. */
function isConsent({ answered, entry }: Hop, next: Hop | undefined): boolean {
  return entry === answered?.keys.yes && !next?.answered?.asksAgain;
}

function reports(screen: Screen | undefined, order: string): boolean {
  if (!screen) return false;
  return screen.warns || screen.tags.some((tag) => RESULTS.includes(tag.name) && orderShown(tag) === order);
}
