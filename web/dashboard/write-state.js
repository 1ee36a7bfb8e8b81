import { html } from './dom.js';
import { twoLines } from './parts.js';

const TONES = { unknown: 'key caution', stranded: 'key alarm' };

function detailOf({ state, outcome, settled }) {
  if (state === 'stranded') return `outcome: ${outcome}`;
  return !settled && (state === 'done' || state === 'failed') ? 'its flow goes on' : undefined;
}

export function stateOf(write) {
  const tone = TONES[write.state] ?? (write.state === 'done' ? 'key main' : 'key quiet');
  return twoLines(html('span', { class: tone }, write.state), detailOf(write));
}
