import type { NavigationAction } from '../flow/navigation.js';
import type { Screen } from '../flow/screen.js';
import { shownWording, wordingOf } from './consent.js';
import type { PagePart } from './dialogue-state.js';
import type { ShownPage, View } from './view.js';

/** False if there is no page that way. */
export function turnPage(state: PagePart, action: NavigationAction, view: View): boolean {
  const { page = 0, notice } = state;
  if (action === 'more' && view.page(page, notice).more) state.page = page + 1;
  else if (action === 'back' && page > 0) state.page = page - 1;
  else return false;
  return true;
}

/** Puts a line above the page on show. */
export function remark(state: PagePart, text: string, kind: Screen['kind'] | undefined): void {
  const { unseen, notice, page = 0 } = state;
  // The line that it replaces has pushed text on to later pages, and a consent must not skip that text.
  if (unseen && notice && notice.page < page && (kind === 'confirm' || kind === 'secret')) state.page = notice.page;
  state.notice = { text, page: state.page ?? 0 };
}

/** The page to show, with a note in `state` of how much of which words the caller has been shown. */
export function showPage(state: PagePart, kind: Screen['kind'], view: View): ShownPage {
  const page = view.page(state.page ?? 0, state.notice);
  const wording = wordingOf(kind, view.words, view);
  // On a later page, the words that count are still those that the first was read with.
  const isNew = shownWording(state) === undefined || (page.index === 0 && wording !== state.wording);
  // "Wrong PIN" may push the end of a prompt on to a second page, though the caller has just read it.
  const left = kind === 'secret' && state.readPrompt === wording ? 0 : page.left;
  state.unseen = (isNew ? left : Math.min(state.unseen ?? 0, left)) || undefined;
  if (isNew) state.wording = wording;
  state.wordingAt = state.screen;
  state.readPrompt = kind === 'secret' && !state.unseen ? state.wording : undefined;
  return page;
}
