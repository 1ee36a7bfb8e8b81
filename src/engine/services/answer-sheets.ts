import { type Dependency, dependency } from './dependency.js';
import { type Service, type ServiceCall, toService } from './service.js';

/** What a caller gave at one screen of a survey. It is part of format 1 of a sheet, and of the session format. */
export interface KeptAnswer {
  /** The state that asked, by its name within the survey. */
  readonly question: string;
  /** It goes up each time that the flow comes round to a question again. */
  readonly lap: number;
  /** Left out where there is nothing to report, as at a Continue. */
  readonly value?: unknown;
  /** A fingerprint of the question as it read. */
  readonly words: string;
  /** What was typed. A later release's parser reads it again. */
  readonly entry?: string;
  /** The option that was chosen: its label as written, or the key of that in a catalogue. */
  readonly option?: string;
  /** Of an item, or of each of several. */
  readonly label?: string;
  /** What found the item, and how many items came before its batch. */
  readonly query?: string;
  readonly before?: number;
  /** It may have been a copy of another request. */
  readonly isDoubted?: true;
  /** The PIN checks that it was given behind. */
  readonly passed?: readonly string[];
  /** It followed a secret outside a gate, which may be what proved the caller. */
  readonly isConfided?: true;
  readonly isPrivate?: true;
}

/** The sealed part of a sheet. */
export interface SheetContent {
  /** Those on the caller's path, in order. */
  readonly given: readonly KeptAnswer[];
  /** Those that the path has not come to again since a change. It may never. */
  readonly ahead: readonly KeptAnswer[];
  /** An answer was given anew after a release, so a later one stands only if its question reads as it did. */
  readonly isShaken?: true;
  /** Of the PIN checks that the answers were given behind, where they have their own. */
  readonly prompts?: Readonly<Record<string, string>>;
}

/** `submitting`: a write has begun, and is not known to have failed or to have finished the survey. */
export type SheetStatus = 'unfinished' | 'submitting' | 'finished';

/** What a caller's sheets are told apart by. Texts are empty where the survey has none. */
export interface SheetKey {
  readonly survey: string;
  readonly round: string;
  readonly subject: string;
}

export interface SheetPlace extends SheetKey {
  /** Counts the times that the caller has taken the survey under this key. */
  readonly number: number;
  /** Counts its saves. 0 until the first. */
  readonly revision: number;
}

/** One caller's answers to one survey. */
export interface Sheet extends SheetPlace {
  readonly status: SheetStatus;
  readonly content: SheetContent;
}

export interface FoundSheet {
  /** The one to go on with, which is blank if there is none. */
  readonly sheet: Sheet;
  readonly hasFinishedOne: boolean;
}

export interface AnswerSheets {
  find(phone: string, key: SheetKey): Promise<FoundSheet>;
  /**
   * Replaces that revision, and resolves with the new one. If the store holds the same answers already, it resolves with
   * their revision, and if it holds others, with undefined.
   */
  save(phone: string, sheet: Sheet, keepDays: number | undefined): Promise<number | undefined>;
}

export const answerSheets: Dependency<AnswerSheets> = dependency('answerSheets');

export function blankSheet({ survey, round, subject }: SheetKey, number = 1, revision = 0): Sheet {
  return { survey, round, subject, number, revision, status: 'unfinished', content: { given: [], ahead: [] } };
}

/** `isOnce`: the flow has a route for a caller who has finished before. */
export const findAnswers: Service<SheetKey & { isOnce: boolean }, FoundSheet> = toService({
  kind: 'read',
  name: 'starhash.findAnswers',
  retries: 1,
  samples: (input) =>
    [false, ...(input.isOnce ? [true] : [])].map((hasFinishedOne) => ({ sheet: blankSheet(input), hasFinishedOne })),
  run: ({ isOnce, ...key }, { use, caller }) => use(answerSheets).find(caller.phone, key),
});

/** For a question that has waited in the journal with the answers as they were then. */
export const findAnswersAgain: Service<SheetKey, Sheet | undefined> = toService<
  SheetKey,
  Sheet | undefined,
  ServiceCall
>({
  kind: 'read',
  name: 'starhash.findAnswersAgain',
  retries: 1,
  run: async (key, { use, caller }) => (await use(answerSheets).find(caller.phone, key)).sheet,
});

// A second run changes nothing and Back may undo it, so it needs no entry in the journal.
export const saveAnswers: Service<{ sheet: Sheet; keepDays?: number }, number | undefined> = toService({
  kind: 'write',
  name: 'starhash.saveAnswers',
  backMayCross: true,
  idempotent: true,
  run: ({ sheet, keepDays }, { use, caller }) => use(answerSheets).save(caller.phone, sheet, keepDays),
});
