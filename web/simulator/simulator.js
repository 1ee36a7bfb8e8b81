import { drawFlow, forgetCharts, forgetVisits, showFlows } from './chart.js';
import { api, byId, html } from './dom.js';
import { addStep, showClock, showContext, showInbox, showPrompt, showWire, span } from './panels.js';
import { saveTest } from './test-file.js';

const POLL_MS = 2000;
const RETRY_MS = 500;
const RESTART_WAIT_MS = 60_000;
const IDLE = { state: 'Idle', text: 'Press Dial to begin.' };

let app;
let clock;
/** Each has a call of its own. `last` is its latest request, and what that got. */
const phones = ['Phone 1', 'Phone 2'].map((name) => ({
  name,
  typed: '',
  isOpen: false,
  display: IDLE,
  messages: [],
  sent: [],
}));
/** The one in hand. */
let [phone] = phones;
let isBusy = false;
/** The steps made on one gateway and in one language, as test phones would make them. */
let recording = { line: undefined, steps: [] };

const numberOf = ({ typed }) => typed.replace(/[\s()-]/g, '');

function notify(text, isBad = false) {
  byId('notice').textContent = text;
  byId('notice').className = isBad ? 'bad' : 'muted';
}

function fillOptions(id, values, preferred) {
  const chosen = [byId(id).value, preferred].find((value) => values.includes(value)) ?? values[0];
  byId(id).replaceChildren(...values.map((value) => html('option', {}, value)));
  byId(id).value = chosen;
}

async function loadApp() {
  app = await api('app');
  forgetCharts();
  document.title = app.title;
  byId('title').textContent = app.title;
  byId('live').hidden = !app.production;
  byId('dashboard').href = `..${app.dashboard}`;
  phones[0].typed ||= byId('number').value || app.phone;
  phones[1].typed ||= app.phone.replace(/\d$/, (digit) => (Number(digit) + 1) % 10);
  if (!byId('number').value) byId('number').value = phone.typed;
  byId('code').value ||= app.code;
  fillOptions(
    'gateway',
    app.gateways.map(({ name }) => name),
    'ixo',
  );
  fillOptions('language', app.languages);
  fillOptions('flow', app.flows);
  await drawFlow(byId('flow').value);
}

function enableControls() {
  for (const id of ['entry', 'send', 'keypad', 'drop', 'time-out']) byId(id).disabled = !phone.isOpen;
  for (const id of ['save', 'clear']) byId(id).disabled = recording.steps.length === 0;
  byId('repeat').disabled = !phone.last;
  byId('dial').disabled = !app;
  for (const each of phones) {
    each.button.ariaPressed = each === phone;
    each.button.lastChild.textContent = each.prompt ? ' · prompt' : each.isOpen ? ' · in a call' : '';
  }
  byId('sms-text').placeholder = `From ${phone.name}`;
  byId('phone').ariaBusy = isBusy;
}

function showScreen(state, { text, size, secret }) {
  phone.display = { state, text, size, secret };
  byId('call-state').textContent = state;
  byId('screen').textContent = text;
  byId('count').textContent = size ? `${size.used}/${size.room} ${size.unit}` : '';
  byId('fill').value = size ? size.used / size.room : 0;
  byId('entry').type = secret ? 'password' : 'text';
}

/** Waits for a server that is starting again, as it does after each edit in development. */
async function post(turn) {
  for (const end = Date.now() + RESTART_WAIT_MS; ; ) {
    try {
      const hop = await api('hop', 'POST', turn);
      notify('');
      if (hop.boot !== app.boot) await loadApp();
      return hop;
    } catch (error) {
      if (!(error instanceof TypeError) || Date.now() > end) throw error;
      notify('Waiting for the server…');
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

async function exchange(turn, action, step) {
  const hop = await post(turn);
  phone.last = { turn, hop };
  phone.isOpen = !hop.end;
  record({ ...step, screen: { text: hop.text, end: hop.end } }, action, hop, turn.phone);
  showScreen(hop.end ? 'Ended' : 'In a call', hop);
  showWire(hop);
  showContext(hop.flows);
  await showFlows(hop.flows);
}

const chosenLine = () => ({ gateway: byId('gateway').value, language: byId('language').value });

function startRecording(line) {
  recording = { line, startAt: clock && new Date(clock.now), steps: [] };
  byId('steps').replaceChildren();
}

function record(step, action, outcome, number = numberOf(phone)) {
  if (!recording.line) startRecording(chosenLine());
  recording.steps.push({ ...step, number });
  addStep(phone === phones[0] || step.method === 'moveClock' ? action : `${phone.name}: ${action}`, outcome);
}

async function dial() {
  if (phone.isOpen) await drop('hangup');
  const line = chosenLine();
  if (JSON.stringify(line) !== JSON.stringify(recording.line)) startRecording(line);
  const serviceCode = byId('code').value.trim();
  const sessionId = `sim-${Date.now().toString(36)}`;
  forgetVisits();
  const turn = { ...line, phone: numberOf(phone), serviceCode, sessionId, phase: 'start', entries: [] };
  await exchange(turn, `dial ${serviceCode}`, { method: 'dial', argument: serviceCode });
}

async function send() {
  const entry = { text: byId('entry').value, secret: phone.last.hop.secret };
  byId('entry').value = '';
  const turn = { ...phone.last.turn, phase: 'entry', entries: [...phone.last.turn.entries, entry] };
  await exchange(turn, `send ${entry.secret ? '****' : entry.text}`, { method: 'send', argument: entry.text });
}

async function repeat() {
  const { turn, hop: before } = phone.last;
  await exchange(turn, 'repeat', { method: 'repeat' });
  if (phone.last.hop.reply.body === before.reply.body) return notify('The repeat got the same bytes.');
  const { tellsRepeats } = app.gateways.find(({ name }) => name === turn.gateway);
  notify(
    tellsRepeats
      ? 'The reply differs.'
      : `${turn.gateway} sends nothing to tell a repeat by, so it was taken as a new entry.`,
    true,
  );
}

async function drop(phase) {
  const { turn } = phone.last;
  const hop = await post({ ...turn, phase });
  phone.last = undefined;
  phone.isOpen = false;
  showScreen(phase === 'hangup' ? 'Dropped' : 'Timed out', { text: 'The call is over. Dial again.' });
  showWire(hop);
  record(
    { method: phase === 'hangup' ? 'hangUp' : 'timeOut' },
    phase === 'hangup' ? 'drop' : 'time out',
    hop,
    turn.phone,
  );
  if (hop.silent) notify(`${turn.gateway} does not report this, so the session stays until it expires.`);
}

async function answerPrompt(answer) {
  await api('prompt', 'POST', { phone: numberOf(phone), answer });
  record({ method: 'answerPrompt', argument: answer }, answer, { result: 'prompt answered' });
  await refresh();
}

async function sendSms() {
  const text = byId('sms-text').value;
  const { at, outcome } = await api('sms', 'POST', { phone: numberOf(phone), text });
  byId('sms-text').value = '';
  notify('');
  phone.sent.push({ at, text, outcome });
  record({ method: 'sendSms', argument: text }, `SMS ${text}`, { result: outcome });
  await refresh();
}

async function moveClock() {
  const ms = Math.round(byId('amount').value * byId('unit').value);
  notify('Playing what falls due…');
  await api('clock', 'POST', { ms });
  notify('');
  record({ method: 'moveClock', argument: ms }, `clock +${span(ms)}`, { result: 'played' });
  await refresh();
}

async function pickUp(other) {
  phone = other;
  byId('number').value = phone.typed;
  byId('entry').value = '';
  notify('');
  const { flows = [], ...wire } = phone.last?.hop ?? {};
  showScreen(phone.display.state, phone.display);
  showPrompt(phone.prompt);
  showWire(wire);
  showContext(flows);
  await showFlows(flows);
}

async function refresh() {
  const inboxOf = (each) => api(`inbox?phone=${encodeURIComponent(numberOf(each))}`);
  const [time, ...inboxes] = await Promise.all([api('clock'), ...phones.map(inboxOf)]);
  clock = time;
  for (const [index, { messages, prompt }] of inboxes.entries()) Object.assign(phones[index], { messages, prompt });
  showClock(clock);
  showInbox(phones);
  showPrompt(phone.prompt);
  if (clock.boot !== app?.boot) await loadApp();
}

function clear() {
  startRecording(undefined);
  for (const each of phones) Object.assign(each, { last: undefined, isOpen: false, display: IDLE });
  showScreen(IDLE.state, IDLE);
}

/** One action at a time, as on a phone. */
function on(id, type, action) {
  byId(id).addEventListener(type, async (event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    enableControls();
    try {
      await action();
    } catch (error) {
      notify(error.message, true);
    }
    isBusy = false;
    enableControls();
    // On a touch screen the focus would bring up a second keypad.
    if (matchMedia('(pointer: fine)').matches || !phone.isOpen)
      byId(phone.isOpen ? 'entry' : 'dial').focus({ preventScroll: true });
  });
}

async function poll() {
  try {
    if (!document.hidden) await refresh();
  } catch (error) {
    if (!app) notify(error.message, true);
  }
  enableControls();
  setTimeout(poll, POLL_MS);
}

for (const key of [...'123456789*0#', 'Delete']) {
  const button = html('button', { type: 'button' }, key);
  button.addEventListener('click', () => {
    const entry = byId('entry');
    entry.value = key === 'Delete' ? entry.value.slice(0, -1) : entry.value + key;
  });
  byId('keypad').append(button);
}
for (const [index, each] of phones.entries()) {
  each.button = html('button', { type: 'button', id: `phone-${index + 1}` }, each.name, html('small'));
  byId('phones').append(each.button);
  on(each.button.id, 'click', () => pickUp(each));
}
byId('number').addEventListener('input', ({ target }) => {
  Object.assign(phone, { typed: target.value, sent: [] });
});
on('sms', 'submit', sendSms);
on('clock', 'submit', moveClock);
on('line', 'submit', dial);
on('phone', 'submit', send);
on('repeat', 'click', repeat);
on('drop', 'click', () => drop('hangup'));
on('time-out', 'click', () => drop('timeout'));
for (const answer of ['approve', 'decline', 'ignore']) on(answer, 'click', () => answerPrompt(answer));
on('save', 'click', () => saveTest(recording));
on('clear', 'click', clear);
byId('flow').addEventListener('change', ({ target }) => drawFlow(target.value));
await loadApp().catch((error) => notify(error.message, true));
poll();
