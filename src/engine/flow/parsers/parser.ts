import type { StandardSchemaV1 } from '@standard-schema/spec';
import { type Rule, wholeNumber } from '../../options.js';
import { flowScope, type Hop } from '../../scope.js';
import { synchronous } from '../../synchronous.js';
import type { Say, Word } from '../../text/words.js';

/** What a parser makes of an entry: its value, or the line that tells the caller what is wrong. */
export type Parsed<T> = { readonly value: T } | { readonly error: string };

/** The values that a parser takes, as numbers in order. A date is its count of days since 1970. */
export interface Range {
  readonly of: 'numbers' | 'dates';
  readonly min: number;
  readonly max: number;
  readonly step: number;
  /** What a caller types for a value. */
  typed(value: number): string;
}

/** Turns what a caller typed into a value, or into the line to show above the prompt. */
export interface Parser<T> {
  parse(entry: string, hop: Hop): Parsed<T>;
  /** Entries for the explorer to try: good and bad ones, and the longest good one. */
  readonly samples?: readonly string[];
  /** For the explorer to search. */
  readonly range?: Range;
  /** Navigation keys that this parser takes as values. */
  readonly ownKeys?: readonly string[];
  /** The framework's optional words that it may say, which `check` then wants in each language. */
  readonly words?: readonly Word[];
  /** What it reads is a secret, so the explorer reports it if it is stored in the clear. */
  readonly secret?: boolean;
  /** It gets the entry as it was typed. Otherwise digits of any script reach it as `0` to `9`. */
  readonly asTyped?: boolean;
}

/** A parser, its `parse` function alone, or a synchronous Standard Schema such as zod's. */
export type Parse<T> = Parser<T> | Parser<T>['parse'] | StandardSchemaV1<unknown, T>;

// A sample of the greatest length is made, so there has to be one.
const LONGEST_SAMPLE = 2 ** 28;

/** A number of characters. */
export const aLength: Rule = {
  ...wholeNumber(1, LONGEST_SAMPLE),
  write: 'a whole number of characters from 1, such as 6',
  bears: (value) => Number(value) >= 1 && Number(value) <= LONGEST_SAMPLE,
};

export function refuse(...words: Parameters<Say>): { readonly error: string } {
  return { error: flowScope().say(...words) };
}

export function toParser<T>(parse: Parse<T>): Parser<T> {
  if ('~standard' in parse) return { parse: (entry) => fromSchema(parse, entry) };
  return typeof parse === 'function' ? { parse } : parse;
}

function fromSchema<T>(schema: StandardSchemaV1<unknown, T>, entry: string): Parsed<T> {
  const validated = schema['~standard'].validate(entry);
  const result = synchronous(validated, 'The schema of an entry screen') as StandardSchemaV1.Result<T>;
  if (!result.issues) return { value: result.value };
  return result.issues[0] ? { error: result.issues[0].message } : refuse('invalidEntry');
}
