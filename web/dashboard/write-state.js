import { html } from './dom.js';
import { twoLines } from './parts.js';

const TONES = { unknown: 'key caution', held: 'key caution', stranded: 'key alarm' };

function detailOf({ state, outcome, settled, claimedBy }) {
  if (state === 'stranded' || state === 'held')
    return `outcome: ${outcome}${claimedBy ? `, claimed by ${claimedBy}` : ''}`;
  return !settled && (state === 'done' || state === 'failed') ? 'its flow goes on' : undefined;
}

export function stateOf(write) {
  const tone = TONES[write.state] ?? (write.state === 'done' ? 'key main' : 'key quiet');
  return twoLines(html('span', { class: tone }, write.state), detailOf(write));
}
