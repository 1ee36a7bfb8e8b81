import { api, byId } from './dom.js';
import { attempt } from './parts.js';

const PATH = '../api/maintenance';
const [form, enabled, message, allowed, save] = ['maintenance', 'enabled', 'message', 'allowed', 'save'].map(byId);

// A refresh must neither wipe what is being typed nor undo a change that it started before.
let edited = false;
let changes = 0;
let isOn = false;

function setSwitch(on) {
  isOn = on;
  enabled.checked = on;
  enabled.ariaChecked = on;
  byId('closed').hidden = !on;
}

function fill(state) {
  setSwitch(state.enabled);
  enabled.disabled = false;
  save.disabled = false;
  if (edited) return;
  message.value = state.message ?? '';
  allowed.value = state.allowedPhones.join(', ');
}

async function store() {
  changes++;
  const state = {
    enabled: enabled.checked,
    message: message.value.trim() || undefined,
    allowedPhones: allowed.value.replace(/\s/g, '').split(',').filter(Boolean),
  };
  try {
    const stored = await api(PATH, 'PUT', state);
    edited = false;
    fill(stored);
    return stored.enabled ? 'Saved. The service is closed.' : 'Saved. The service is open.';
  } catch (error) {
    setSwitch(isOn);
    throw error;
  } finally {
    changes++;
  }
}

export async function refreshMaintenance() {
  const before = changes;
  const state = await api(PATH);
  if (changes === before) fill(state);
}

for (const field of [message, allowed]) {
  field.addEventListener('input', () => {
    edited = true;
  });
}
enabled.addEventListener('change', () => attempt('saved', store));
form.addEventListener('submit', (event) => {
  event.preventDefault();
  attempt('saved', store);
});
