import { api, byId, html } from './dom.js';

const row = (left, right, kind = '') =>
  html('div', { class: `row ${kind}` }, html('span', {}, left), html('span', {}, right));
const time = (ms) => `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;

function headOf({ path, contentType, headers }) {
  const lines = Object.entries({ 'Content-Type': contentType, ...headers }).map((header) => header.join(': '));
  return [...(path ? [path] : []), ...lines].join('\n');
}

export function showWire({ request, reply }) {
  for (const [id, message] of Object.entries({ request, reply }))
    byId(id).textContent = message ? `${headOf(message)}\n\n${message.body}` : 'None.';
}

export function showContext(flows) {
  const held = flows.filter(({ context }) => Object.keys(context ?? {}).length > 0);
  const text = held.map(({ flow, context }) => `${flow} ${JSON.stringify(context, null, 2)}`).join('\n');
  byId('context').textContent = text || (flows.some(({ context }) => context) ? 'Empty.' : 'No flow is running.');
}

export function addStep(action, { result, ms, services = [] }) {
  const calls = services.map(({ service, kind, outcome, ms }) =>
    row(`${kind} ${service}`, `${outcome}, ${time(ms)}`, 'call'),
  );
  const parts = [result === 'moved' ? undefined : result, ms === undefined ? undefined : time(ms)];
  const outcome = parts.filter(Boolean).join(', ') || 'nothing sent';
  const steps = byId('steps');
  steps.append(html('li', {}, row(action, outcome), ...calls));
  steps.scrollTop = steps.scrollHeight;
}

function showPrompt(prompt) {
  const text = prompt ? `Pay ${prompt.currency} ${prompt.amount} for ${prompt.reference}?` : '';
  byId('prompt').hidden = !prompt;
  if (byId('prompt-text').textContent !== text) byId('prompt-text').textContent = text;
}

const UNDER_WAY = ['queued', 'sending'];
let shownInbox = '';

/** Resolves with the id of the server's current run. */
export async function refreshInbox(phone) {
  const { boot, messages, prompt } = await api(`inbox?phone=${encodeURIComponent(phone)}`);
  showPrompt(prompt);
  // A live region is read out again whenever it is rebuilt.
  if (JSON.stringify(messages) === shownInbox) return boot;
  shownInbox = JSON.stringify(messages);
  const items = messages.map(({ text, status, createdAt }) =>
    html(
      'li',
      {},
      row(new Date(createdAt).toLocaleTimeString(), status === 'outbox' ? 'not sent to any phone' : status),
      text ?? (UNDER_WAY.includes(status) ? 'Waiting for a worker.' : 'Only the outbox shows its texts.'),
    ),
  );
  byId('inbox').replaceChildren(...items);
  return boot;
}
