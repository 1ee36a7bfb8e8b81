import { drawFlow, forgetCharts, forgetVisits, showFlows } from './chart.js';
import { api, byId, html } from './dom.js';
import { addStep, refreshInbox, showContext, showWire } from './panels.js';
import { saveTest } from './test-file.js';

const POLL_MS = 2000;
const RETRY_MS = 500;
const RESTART_WAIT_MS = 60_000;

let app;
/** The latest request, and what it got. */
let last;
let isOpen = false;
let isBusy = false;
/** The steps made on one line, as a test phone would make them. */
let recording = { line: undefined, steps: [] };

const phoneNumber = () => byId('number').value.replace(/[\s()-]/g, '');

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
  byId('number').value ||= app.phone;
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
  for (const id of ['entry', 'send', 'keypad', 'drop', 'time-out']) byId(id).disabled = !isOpen;
  for (const id of ['save', 'clear']) byId(id).disabled = recording.steps.length === 0;
  byId('repeat').disabled = !last;
  byId('dial').disabled = !app;
  byId('phone').ariaBusy = isBusy;
}

function showScreen(state, { text, size, secret }) {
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
  last = { turn, hop };
  isOpen = !hop.end;
  recording.steps.push({ ...step, screen: { text: hop.text, end: hop.end } });
  showScreen(hop.end ? 'Ended' : 'In a call', hop);
  showWire(hop);
  showContext(hop.flows);
  addStep(action, hop);
  await showFlows(hop.flows);
}

function startRecording(line) {
  recording = { line, steps: [] };
  byId('steps').replaceChildren();
}

async function dial() {
  if (isOpen) await drop('hangup');
  const line = { gateway: byId('gateway').value, phone: phoneNumber(), language: byId('language').value };
  if (JSON.stringify(line) !== JSON.stringify(recording.line)) startRecording(line);
  const serviceCode = byId('code').value.trim();
  const sessionId = `sim-${Date.now().toString(36)}`;
  forgetVisits();
  const turn = { ...line, serviceCode, sessionId, phase: 'start', entries: [] };
  await exchange(turn, `dial ${serviceCode}`, { method: 'dial', argument: serviceCode });
}

async function send() {
  const entry = { text: byId('entry').value, secret: last.hop.secret };
  byId('entry').value = '';
  const turn = { ...last.turn, phase: 'entry', entries: [...last.turn.entries, entry] };
  await exchange(turn, `send ${entry.secret ? '****' : entry.text}`, { method: 'send', argument: entry.text });
}

async function repeat() {
  const { turn, hop: before } = last;
  await exchange(turn, 'repeat', { method: 'repeat' });
  if (last.hop.reply.body === before.reply.body) return notify('The repeat got the same bytes.');
  const { tellsRepeats } = app.gateways.find(({ name }) => name === turn.gateway);
  notify(
    tellsRepeats
      ? 'The reply differs.'
      : `${turn.gateway} sends nothing to tell a repeat by, so it was taken as a new entry.`,
    true,
  );
}

async function drop(phase) {
  const { turn } = last;
  const hop = await post({ ...turn, phase });
  last = undefined;
  isOpen = false;
  recording.steps.push({ method: phase === 'hangup' ? 'hangUp' : 'timeOut' });
  showScreen(phase === 'hangup' ? 'Dropped' : 'Timed out', { text: 'The call is over. Dial again.' });
  showWire(hop);
  addStep(phase === 'hangup' ? 'drop' : 'time out', hop);
  if (hop.silent) notify(`${turn.gateway} does not report this, so the session stays until it expires.`);
}

async function answerPrompt(answer) {
  await api('prompt', 'POST', { phone: phoneNumber(), answer });
  recording.steps.push({ method: 'answerPrompt', argument: answer });
  addStep(answer, { result: 'prompt answered' });
  await refreshInbox(phoneNumber());
}

function clear() {
  startRecording(undefined);
  last = undefined;
  isOpen = false;
  showScreen('Idle', { text: 'Press Dial to begin.' });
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
    if (matchMedia('(pointer: fine)').matches || !isOpen)
      byId(isOpen ? 'entry' : 'dial').focus({ preventScroll: true });
  });
}

async function poll() {
  try {
    if (!document.hidden && (await refreshInbox(phoneNumber())) !== app?.boot) await loadApp();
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
on('line', 'submit', dial);
on('phone', 'submit', send);
on('repeat', 'click', repeat);
on('drop', 'click', () => drop('hangup'));
on('time-out', 'click', () => drop('timeout'));
for (const answer of ['approve', 'decline', 'ignore']) on(answer, 'click', () => answerPrompt(answer));
on('save', 'click', () => saveTest(recording.line, recording.steps));
on('clear', 'click', clear);
byId('flow').addEventListener('change', ({ target }) => drawFlow(target.value));
await loadApp().catch((error) => notify(error.message, true));
poll();
