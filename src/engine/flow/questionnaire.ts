import { aFunction, aList, checkOptions, optional, type Rules, required } from '../options.js';
import { branch, finish } from './call.js';
import { ask } from './entry.js';
import { TYPED } from './helper-options.js';
import type { KeepAnswers } from './keep-answers.js';
import { machine } from './machine.js';
import { menu } from './menu.js';
import type { Parse } from './parsers/parser.js';
import type { Flow, State, Text } from './types.js';

/** What a questionnaire hands back, by the id of each question that was asked. */
export type Answers = Readonly<Record<string, string | number | boolean>>;

/**
 * One question of a questionnaire. A prompt with `options` is a menu; any other takes what its parser does, or any
 * text.
 */
export interface Question {
  /** The key of its answer: letters and digits. */
  readonly id: string;
  readonly prompt: Text<Answers>;
  readonly options?: readonly { readonly value: Answers[string]; readonly label: Text<Answers> }[];
  readonly parse?: Parse<Answers[string]>;
  readonly samples?: readonly string[];
  /** Asks it only if this holds of the answers so far. */
  when?(answers: Answers): boolean;
}

/** The options of `questionnaire`. */
export interface QuestionnaireOptions {
  /** Makes it a survey: each answer is saved as it comes, and a later dial goes on from there. */
  readonly keepAnswers?: boolean | Omit<KeepAnswers<Answers>, 'until' | 'answered' | 'repeats'>;
}

const QUESTION: Rules = {
  ...TYPED,
  options: optional(aList("[{ value: 'maize', label: 'Maize' }]")),
  when: optional(aFunction('(answers) => answers.bags > 0')),
};

/**
 * A flow that asks a list of questions in order, and hands back the answers.
 *
 * @example
 * const survey = questionnaire('survey', [{ id: 'bags', prompt: 'How many bags?', parse: number() }]);
 */
export function questionnaire(id: string, questions: readonly Question[]): Flow<Answers, undefined, Answers>;
/**
 * The same with options. Its input, such as the subject of a survey, is handed back with the answers.
 *
 * @example
 * const survey = questionnaire('survey', [{ id: 'bags', prompt: 'How many bags?' }], { keepAnswers: true });
 */
export function questionnaire(
  id: string,
  questions: readonly Question[],
  options: QuestionnaireOptions,
): Flow<Answers, Answers | undefined, Answers>;
export function questionnaire(
  id: string,
  questions: readonly Question[],
  { keepAnswers }: QuestionnaireOptions = {},
): unknown {
  const owner = `questionnaire("${id}")`;
  checkOptions(owner, { questions }, { questions: required(aList("[{ id: 'bags', prompt: 'How many bags?' }]")) });
  for (const question of questions) checkOptions(`${owner}, question "${question.id}"`, question, QUESTION);
  const ids = questions.map((question) => question.id);
  const odd = ids.find((each, index) => !/^[a-z][a-z\d]*$/i.test(each) || ids.indexOf(each) !== index);
  if (odd !== undefined)
    throw new Error(`The questionnaire "${id}": the id "${odd}" must be letters and digits, and used once.`);

  const stateOf = (question: Question | undefined): string =>
    question ? `${question.id}${question.when ? '_if' : ''}` : 'all_done';
  const states: Record<string, State<Answers>> = {};
  for (const [index, { id: key, prompt, options, parse, samples, when }] of questions.entries()) {
    const next = stateOf(questions[index + 1]);
    if (when) states[`${key}_if`] = branch<Answers>([{ when, next: key }, next]);
    states[key] = options
      ? menu<Answers>(
          prompt,
          options.map(({ label, value }) => ({ label, next, set: { [key]: value } })),
        )
      : ask<Answers, Answers[string]>(prompt, {
          parse,
          samples,
          next: { next, set: (_, { value }) => ({ [key]: value }) },
        });
  }
  states.all_done = finish<Answers, Answers>((answers) => answers);
  return machine<Answers>({ id, keepAnswers, initial: stateOf(questions[0]), states });
}
