import { byId, html } from './dom.js';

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

export function showPrompt(prompt) {
  const text = prompt ? `Pay ${prompt.currency} ${prompt.amount} for ${prompt.reference}?` : '';
  byId('prompt').hidden = !prompt;
  if (byId('prompt-text').textContent !== text) byId('prompt-text').textContent = text;
}

const DAY_AND_TIME = { day: 'numeric', month: 'short', hour: '2-digit', minute: '2-digit' };
const UNDER_WAY = ['queued', 'sending'];
const STATUSES = { outbox: 'kept in the outbox, and sent nowhere', stopped: 'not sent, since the phone has sent STOP' };
const OUTCOMES = {
  flow: 'started a flow',
  stop: 'opted out',
  start: 'opted in',
  unknown: 'no such keyword',
  limited: "over the phone's daily limit",
  closed: 'the service is closed',
};
let shownInbox = '';

/** Newest first. The server keeps no text that a phone sends, so those are the page's own. */
export function showInbox(phones) {
  const received = phones.flatMap(({ name, messages }) =>
    messages.map(({ text, status, createdAt }) => ({
      head: `To ${name}`,
      at: Date.parse(createdAt),
      text: text ?? (UNDER_WAY.includes(status) ? 'Waiting for a worker.' : 'Only the outbox shows its texts.'),
      note: STATUSES[status] ?? status,
    })),
  );
  const sent = phones.flatMap(({ name, sent }) =>
    sent.map(({ at, text, outcome }) => ({
      head: `From ${name}`,
      at,
      text,
      note: OUTCOMES[outcome] ?? outcome,
      kind: 'sent',
    })),
  );
  const messages = [...received, ...sent].sort((a, b) => b.at - a.at);
  // A live region is read out again whenever it is rebuilt.
  if (JSON.stringify(messages) === shownInbox) return;
  shownInbox = JSON.stringify(messages);
  const items = messages.map(({ head, at, text, note, kind = '' }) =>
    html(
      'li',
      { class: kind },
      row(head, new Date(at).toLocaleString('en-GB', DAY_AND_TIME)),
      text,
      html('small', { class: 'muted' }, note),
    ),
  );
  byId('inbox').replaceChildren(...items);
}

/** Such as `2 d 3 h`. */
export function span(ms) {
  const seconds = Math.round(ms / 1000);
  const parts = { d: seconds / 86_400, h: (seconds / 3600) % 24, min: (seconds / 60) % 60, s: seconds % 60 };
  return Object.entries(parts)
    .flatMap(([unit, count]) => (count >= 1 ? `${Math.floor(count)} ${unit}` : []))
    .join(' ');
}

export function showClock({ now, aheadMs, refusal }) {
  const style = { ...DAY_AND_TIME, weekday: 'short', year: 'numeric', timeZoneName: 'short' };
  byId('now').textContent = new Date(now).toLocaleString('en-GB', style);
  byId('ahead').textContent = aheadMs >= 1000 ? `${span(aheadMs)} ahead` : '';
  byId('mover').disabled = Boolean(refusal);
  byId('refusal').hidden = !refusal;
  byId('refusal').textContent = refusal ?? '';
}
