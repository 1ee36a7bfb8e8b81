import { byId, html } from './dom.js';

/** Replaces what an element holds, and keeps the reader's focus, scrolling and, if nothing changed, selection. */
export function show(id, ...children) {
  const target = byId(id);
  const next = target.cloneNode();
  next.append(...children);
  if (next.isEqualNode(target)) return;
  const focused = target.contains(document.activeElement) ? document.activeElement.id : undefined;
  const scrolled = target.querySelector('.scroll')?.scrollTop;
  target.replaceChildren(...next.childNodes);
  if (scrolled) target.querySelector('.scroll')?.scrollTo(0, scrolled);
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

/** `columns` are `[heading, cell, class]`, where `cell` makes a text or a node from a row. */
export function showTable(id, label, rows, columns, whenEmpty) {
  if (rows.length === 0) return show(id, html('p', { class: 'empty' }, whenEmpty));
  const head = columns.map(([heading, , kind = '']) => html('th', { scope: 'col', class: kind }, heading));
  const body = rows.map((row) =>
    html('tr', {}, ...columns.map(([, cell, kind = '']) => html('td', { class: kind }, cell(row)))),
  );
  const table = html('table', {}, html('thead', {}, html('tr', {}, ...head)), html('tbody', {}, ...body));
  show(id, html('div', { id: `${id}-list`, class: 'scroll', tabindex: 0, role: 'group', 'aria-label': label }, table));
}

export function twoLines(main, detail) {
  return html('div', {}, main, ...(detail ? [html('small', {}, detail)] : []));
}

export function button(text, id, label, onClick) {
  const made = html('button', { type: 'button', class: 'small', id, 'aria-label': label }, text);
  made.addEventListener('click', onClick);
  return made;
}

/** Each part is `[share, class]`. The policy forbids a style attribute, but not a style set from script. */
export function meter(...parts) {
  const spans = parts.map(([share, kind]) => {
    const span = html('span', { class: kind });
    span.style.width = `${(100 * (share || 0)).toFixed(1)}%`;
    return span;
  });
  return html('div', { class: 'meter', 'aria-hidden': true }, ...spans);
}

/** Runs an operator's action, and writes how it went beside it. */
export async function attempt(noteId, action) {
  const [text, failed] = await action().then(
    (said) => [said, false],
    (error) => [error.message, true],
  );
  byId(noteId).textContent = text;
  byId(noteId).classList.toggle('bad', failed);
}
