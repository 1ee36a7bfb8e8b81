const significant = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const clock = new Intl.DateTimeFormat('en-GB', { timeStyle: 'medium' });
const dayAndClock = new Intl.DateTimeFormat('en-GB', {
  day: 'numeric',
  month: 'short',
  hour: '2-digit',
  minute: '2-digit',
});

export const whole = (value) => value.toLocaleString('en');
export const short = (value) => significant.format(value < 1 ? Number(value.toFixed(2)) : value);
export const duration = (ms) => (ms < 1000 ? `${short(ms)} ms` : `${short(ms / 1000)} s`);
export const percent = (part, total) => `${short(total ? (100 * part) / total : 0)}%`;
export const minute = (time) => clock.format(time).slice(0, 5);
export const outOf = (shown, count) => (shown < count ? `${shown} of ${whole(count)}` : whole(count));

export function age(ms) {
  const minutes = Math.floor(ms / 60_000);
  if (minutes < 1) return `${Math.max(Math.floor(ms / 1000), 0)} s`;
  if (minutes < 120) return `${minutes} min`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h` : `${Math.floor(minutes / (24 * 60))} days`;
}

export function moment(time) {
  const date = new Date(time);
  return (date.toDateString() === new Date().toDateString() ? clock : dayAndClock).format(date);
}
