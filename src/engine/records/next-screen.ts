import type { Dialogue } from '../dialogue/dialogue.js';
import type { DialogueState } from '../dialogue/dialogue-state.js';
import type { Reply } from '../gateway/exchange.js';
import { freeze, thaw } from './frozen.js';
import type { StoredResult } from './session-format.js';
import type { ShownResult, WriteCount } from './session-record.js';

/** What a hop's writes came to. */
export interface HopWrites {
  readonly result: ShownResult;
  readonly made: WriteCount;
  /** What to tell a caller who did not see the screen. */
  readonly text?: string;
}

/** The screen at which a hop leaves its dialogue, as plain data. */
export interface NextScreen {
  readonly state: DialogueState;
  readonly reply: Omit<Reply, 'number'>;
  /** The screen is one of the flow's closing screens. */
  readonly isEnd: boolean;
  readonly isResumable: boolean;
  /** A redial is to be told of a write that this hop made. */
  readonly wroteResumably: boolean;
  readonly written?: HopWrites;
}

export function nextScreenOf(dialogue: Dialogue, written?: HopWrites): NextScreen {
  const { text, end, secret } = dialogue.show();
  const state = dialogue.save();
  return {
    state,
    reply: { text, at: dialogue.scope.now, screen: state.screen, end, secret, cart: end ? state.cart : undefined },
    isEnd: dialogue.shown?.screen.kind === 'end',
    isResumable: dialogue.isResumable(),
    wroteResumably: dialogue.wroteResumably,
    written,
  };
}

/** For the journal: Back never crosses a write, and `freeze` would not find a secret in a frame. */
export function withoutHistory(state: DialogueState): DialogueState {
  return { ...state, history: undefined, values: undefined };
}

/** In format 1 of the journal. */
interface StoredScreen extends Omit<NextScreen, 'written'> {
  readonly written: StoredResult & { readonly writes: WriteCount; readonly result?: string };
}

export function freezeScreen(screen: NextScreen, { result, made, text }: HopWrites): string | undefined {
  const written = { entry: result.write, isKnown: result.isKnown, writes: made, result: text };
  return freeze({ ...screen, state: withoutHistory(screen.state), written } satisfies StoredScreen);
}

export function thawScreen(frozen: string, secrets: readonly string[]): NextScreen {
  const { written, ...screen } = thaw<StoredScreen>(frozen, secrets);
  const result = { write: written.entry, isKnown: written.isKnown };
  return { ...screen, written: { result, made: written.writes, text: written.result } };
}
