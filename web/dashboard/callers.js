import { showDialogues } from './dialogues.js';
import { api, byId, html } from './dom.js';
import { moment, outOf } from './format.js';
import { attempt, button, show, showTable, twoLines } from './parts.js';
import { openSettling } from './settle.js';
import { stateOf } from './write-state.js';

const DELIVERY_TONES = { delivered: 'key main', failed: 'key alarm', rejected: 'key alarm', unknown: 'key caution' };

let phone;
let isOptedOut;
let lookUps = 0;

function showAccount({ pin: { isSet, wrongGuesses, lockedUntil }, language, optOut }) {
  const lock = lockedUntil ? `The PIN is locked until ${moment(lockedUntil)}.` : 'The PIN is not locked.';
  const guesses = wrongGuesses > 0 ? ` Wrong guesses: ${wrongGuesses}.` : '';
  const news = optOut ? ` No news by SMS since ${moment(optOut.since)}.` : '';
  byId('account').textContent =
    `${isSet ? lock + guesses : 'No PIN is set.'} Language: ${language ?? 'none chosen'}.${news}`;
  isOptedOut = optOut !== null;
  byId('opt-out').textContent = isOptedOut ? 'Allow news by SMS' : 'Stop news by SMS';
  byId('unlock').disabled = !lockedUntil;
  byId('reset').disabled = !isSet;
}

function showWrites({ writes, writeCount }) {
  const settle = ({ id, service, settled }) =>
    settled
      ? ''
      : button('Settle…', `write-${id}`, `Settle ${service}`, () => attempt('write', () => openSettling(id)));
  const what = ({ service, input, error, unreadable }) =>
    html(
      'div',
      {},
      twoLines(service, error ?? unreadable),
      ...(input === null ? [] : [html('code', {}, JSON.stringify(input))]),
    );
  const columns = [
    [writes.length < writeCount ? outOf(writes.length, writeCount) : 'State', stateOf, 'tight'],
    ['When', ({ begunAt }) => moment(begunAt), 'tight'],
    ['Service', what, 'wide'],
    [
      'Result',
      ({ result, settledBy, note }) => twoLines(result ?? '', settledBy && `Settled by ${settledBy}. ${note ?? ''}`),
    ],
    ['', settle, 'number'],
  ];
  showTable('writes', 'Writes', writes, columns, 'No write is kept.');
}

function showMessages({ sms }) {
  const stateOfMessage = ({ status, delivery }) => {
    const state = delivery && delivery !== 'pending' ? delivery : status;
    return html('span', { class: DELIVERY_TONES[state] ?? 'key quiet' }, state);
  };
  const columns = [
    ['State', stateOfMessage, 'tight'],
    ['When', ({ createdAt }) => moment(createdAt), 'tight'],
    ['Detail', ({ text, detail, deliveryDetail }) => twoLines(text ?? deliveryDetail ?? '', detail), 'wide'],
  ];
  showTable('sms', 'SMS', sms, columns, 'No SMS is kept.');
}

function showCaller(caller) {
  phone = caller.phone;
  byId('who').textContent = phone;
  showAccount(caller);
  showWrites(caller);
  showMessages(caller);
  showDialogues(caller.dialogues);
  byId('caller').hidden = false;
}

async function load(number) {
  const own = ++lookUps;
  const caller = await api(`../api/callers/${number}`);
  if (own === lookUps) showCaller(caller);
}

async function find() {
  byId('caller').hidden = true;
  for (const id of ['pin-note', 'data-note', 'write', 'kept']) show(id);
  const typed = byId('phone')
    .value.replace(/[\s().-]/g, '')
    .replace(/^00/, '+');
  if (!/^\+?[1-9]\d{6,14}$/.test(typed))
    throw new Error('Type the number with its country code, such as +233241234567.');
  await load(typed);
  return '';
}

async function onPin(action, said) {
  await api(`../api/pins/${phone}/${action}`, 'POST');
  await load(phone);
  return said;
}

async function switchNews() {
  await api(`../api/callers/${phone}/opt-out`, 'PUT', { optedOut: !isOptedOut });
  await load(phone);
  return isOptedOut ? 'News is stopped. Results and codes still go.' : 'News is allowed again.';
}

async function download() {
  const text = JSON.stringify(await api(`../api/callers/${phone}/export`, 'POST'), null, 2);
  const href = URL.createObjectURL(new Blob([text], { type: 'application/json' }));
  html('a', { href, download: `caller-${phone.slice(1)}.json` }).click();
  URL.revokeObjectURL(href);
  return 'The file holds private texts. Hand it to that person alone.';
}

async function erase() {
  if (!confirm(`Erase all that is held for ${phone}? This cannot be undone.`)) return '';
  const { kept, stillIn } = await api(`../api/callers/${phone}`, 'DELETE');
  // A new look-up would put the number into the audit table again.
  for (const id of ['writes', 'sms', 'dialogues', 'account'])
    show(id, html('span', { class: 'muted' }, 'Find the caller again to see what is left.'));
  const tables = stillIn.map(({ table, rows }) => [
    table,
    rows === null ? 'It could not be searched.' : `Rows that still hold the number: ${rows}`,
  ]);
  const lines = [...kept.map(({ what, why }) => [what, why]), ...tables];
  show('kept', ...lines.map(([what, why]) => html('li', {}, twoLines(what, why))));
  return lines.length > 0 ? 'Erased, but for these:' : 'Erased. Nothing is left.';
}

const onClick = (id, noteId, action) =>
  byId(id).addEventListener('click', async () => {
    // A second click must not send a second SMS.
    byId(id).inert = true;
    await attempt(noteId, action);
    byId(id).inert = false;
  });

onClick('unlock', 'pin-note', () => onPin('unlock', 'Unlocked.'));
onClick('reset', 'pin-note', () => onPin('reset', 'An SMS with a code is queued.'));
onClick('opt-out', 'pin-note', switchNews);
onClick('export', 'data-note', download);
onClick('erase', 'data-note', erase);
byId('settling').addEventListener('settled', () => attempt('found', () => load(phone).then(() => '')));
byId('find').addEventListener('submit', (event) => {
  event.preventDefault();
  attempt('found', find);
});
byId('look').disabled = false;
