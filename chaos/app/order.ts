export interface Order {
  readonly ref: string;
  readonly to: number;
  readonly amount: number;
}

/** A `d` in its reference sends an order to its flow's durable write. */
export function isDurable({ ref }: Order): boolean {
  return ref.includes('d');
}

/** A write's input. A second try's `-2` is only for the screens, so that the checker knows which try they speak of. */
export function orderOf({ ref, to, amount }: Order): Order {
  return { ref: ref.replace(/-2$/, ''), to, amount };
}
