import { html } from './dom.js';
import { moment } from './format.js';
import { show } from './parts.js';

function screenOf({ entry, text, end }, index) {
  const sent =
    index === 0 && entry === null ? 'Dialled' : entry === null ? 'Sent an entry that is not kept' : `Sent ${entry}`;
  const shown = text === null ? html('pre', { class: 'muted' }, 'Private') : html('pre', {}, text);
  return html('li', {}, html('small', {}, end ? `${sent}. It ended:` : sent), shown);
}

export function showDialogues(dialogues) {
  if (!dialogues?.length) {
    const why = dialogues ? 'None is kept.' : 'Past dialogues are not kept. CALLER_HISTORY_DAYS turns that on.';
    return show('dialogues', html('p', { class: 'card empty' }, why));
  }
  const cards = dialogues.map(({ startedAt, serviceCode, gateway, screens }, index) => {
    const ending = screens.at(-1).end ? '' : ', with no closing screen';
    const title = `${moment(startedAt)}: ${serviceCode} by ${gateway}${ending}`;
    const list = html('ol', { class: 'screens' }, ...screens.map(screenOf));
    return html('details', { class: 'card', ...(index === 0 && { open: '' }) }, html('summary', {}, title), list);
  });
  show('dialogues', ...cards);
}
