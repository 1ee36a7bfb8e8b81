// Figures that the flows import, so that they do not stand in the flows' own source.

export const LEVY_FREE_UP_TO = 750;
export const ID_NEEDED_ABOVE = 3200;
export const PENSION_AGE = 60;

const PAYOUT_BANDS = [
  { upTo: 400, fee: 4 },
  { upTo: 2400, fee: 12 },
  { upTo: 8000, fee: 30 },
];

export const payoutFee = (sum) => PAYOUT_BANDS.find(({ upTo }) => sum <= upTo).fee;

export const PROMOTION = { from: 1150, to: 1250, percentOff: 50 };

export function ageOn(born, now) {
  const today = new Date(now).toISOString().slice(0, 10);
  return Number(today.slice(0, 4)) - Number(born.slice(0, 4)) - (today.slice(5) < born.slice(5) ? 1 : 0);
}
