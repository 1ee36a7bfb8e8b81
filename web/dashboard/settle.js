import { api, byId, html } from './dom.js';
import { moment } from './format.js';
import { attempt, showTable, twoLines } from './parts.js';
import { stateOf } from './write-state.js';

// Two pages share the form.
const markup = await fetch(new URL('settle.html', location.origin + location.pathname));
document.body.insertAdjacentHTML('beforeend', await markup.text());

const dialog = byId('settling');
const form = byId('settle-form');
const { outcome, note, carryOn, output, settle } = form.elements;

let write;

const isKnown = () => write.outcome === 'done' || write.outcome === 'failed';
const needsOutput = () => carryOn.checked && outcome.value === 'done' && !isKnown();

function showChain() {
  const describe = ({ id, service, input, heldBecause, error, unreadable }) =>
    html(
      'div',
      {},
      twoLines(html(id === write.id ? 'b' : 'span', {}, service), heldBecause ?? error ?? unreadable),
      ...(input === null ? [] : [html('code', {}, JSON.stringify(input))]),
    );
  const columns = [
    ['State', stateOf, 'tight'],
    ['Writes of this hop, in order', describe, 'wide'],
  ];
  showTable('chain', 'Writes of this hop', write.chain, columns);
}

/** Opens the form for one write, as it stands now. */
export async function openSettling(id) {
  write = await api(`../api/writes/${id}`);
  if (write.settled) return `That ${write.service} is settled already.`;
  form.reset();
  byId('settle-title').textContent = `Settle ${write.service}`;
  byId('settle-facts').textContent = `${write.phone} · ${moment(write.begunAt)} · key ${write.key}`;
  byId('settle-problem').textContent = '';
  byId('output-field').hidden = true;
  byId('claiming').hidden = write.state === 'stranded';
  showChain();
  for (const choice of outcome) {
    choice.checked = choice.value === write.outcome;
    choice.disabled = isKnown() && !choice.checked;
  }
  if (!dialog.open) dialog.showModal();
  return '';
}

function typedOutput() {
  if (!needsOutput() || output.value.trim() === '') return undefined;
  try {
    return JSON.parse(output.value);
  } catch {
    throw new Error('The output must be JSON, such as {"receipt": "R1"}. Put plain text in double quotes.');
  }
}

async function send() {
  const body = {
    outcome: outcome.value,
    note: note.value.trim() || undefined,
    carryOn: carryOn.checked,
    output: typedOutput(),
  };
  const { service, phone } = await api(`../api/writes/${write.id}/settle`, 'POST', body);
  dialog.close();
  dialog.dispatchEvent(new Event('settled'));
  const rest = body.carryOn ? 'Its flow is being carried on.' : 'Nothing more runs.';
  await attempt('write', async () => `${service} of ${phone} is recorded as ${body.outcome}. ${rest}`);
  return '';
}

form.addEventListener('change', () => {
  byId('output-field').hidden = !needsOutput();
});
form.addEventListener('submit', async (event) => {
  event.preventDefault();
  settle.disabled = true;
  await attempt('settle-problem', send);
  settle.disabled = false;
});
byId('claim').addEventListener('click', () =>
  attempt('settle-problem', async () => {
    await api(`../api/writes/${write.id}/claim`, 'POST');
    return (await openSettling(write.id)) || 'It is yours, and goes no further by itself.';
  }),
);
byId('settle-cancel').addEventListener('click', () => dialog.close());
