import type { MachineContext } from 'xstate';
import type { FlowScope, Hop } from '../scope.js';
import { MASK, type Secret, scrubError } from '../secret.js';
import { synchronous } from '../synchronous.js';
import { toAsciiDigits } from '../text/digits.js';
import { withFields } from '../with-fields.js';
import { type Parse, type Parsed, type Parser, toParser } from './parsers/parser.js';
import { pin } from './parsers/pin.js';
import { text } from './parsers/text.js';
import { transitions } from './routes.js';
import { EVENTS, type Reading, type Screen, screenState } from './screen.js';
import {
  type FlowNames,
  type HopWith,
  type KeyFor,
  type Next,
  type ScreenOptions,
  type State,
  type Text,
  textOf,
} from './types.js';

interface EntryOptions<Context extends MachineContext, Typed, Saved, Names extends FlowNames = FlowNames>
  extends ScreenOptions {
  /** Turns the entry into a value, or refuses it. */
  readonly parse?: Parse<Typed>;
  /** A further check, with the context at hand. It returns the error line, or nothing if all is well. */
  readonly validate?: (context: Context, hop: HopWith<NoInfer<Typed>>) => string | undefined;
  /** Replaces the parser's error lines. */
  readonly error?: Text<Context>;
  /** The context key for the value. */
  readonly save?: KeyFor<Context, Saved>;
  readonly next: Next<Context, Saved, Names>;
  /** After this many refused entries the flow takes `exhausted`, or else the dialogue closes. */
  readonly attempts?: number;
  readonly exhausted?: Next<Context, undefined, Names>;
  /** Entries for the explorer to try, beside the parser's. */
  readonly samples?: readonly string[] | ((context: Context, hop: Hop) => readonly string[]);
}

export type AskOptions<Context extends MachineContext, Value, Names extends FlowNames = FlowNames> = EntryOptions<
  Context,
  Value,
  NoInfer<Exclude<Value, undefined>>,
  Names
>;

export interface SecretOptions<Context extends MachineContext, Names extends FlowNames = FlowNames>
  extends EntryOptions<Context, string, Secret, Names> {
  /** The context key of an earlier secret that this entry must repeat. */
  readonly sameAs?: KeyFor<Context, Secret>;
  /** Where to go when it does not. Without this, the screen asks again. */
  readonly different?: Next<Context, undefined, Names>;
}

export function ask<Context extends MachineContext, Value>(
  prompt: Text<Context>,
  options: AskOptions<Context, Value>,
): State<Context> {
  // With no parser the compiler takes Value to be string.
  const parser = toParser(options.parse ?? (text() as Parser<Value>));
  return entryState(prompt, parser, options, {
    kind: 'entry',
    read(entry, context, scope) {
      const parsed = check(parser, options, entry, context, scope);
      return 'error' in parsed ? parsed : { event: { type: EVENTS.entry, value: parsed.value } };
    },
  });
}

/** The entry is sealed here, so the machine, its snapshots and the inspector never hold it in the clear. */
export function secret<Context extends MachineContext>(
  prompt: Text<Context>,
  options: SecretOptions<Context>,
  gate?: Pick<Screen, 'passing' | 'freshKeys' | 'words'>,
): State<Context> {
  const parser = toParser(options.parse ?? pin());
  const { sameAs } = options;

  function read(entry: string, context: Context, scope: FlowScope): Reading {
    const parsed = check(parser, options, entry, context, scope);
    if ('error' in parsed) {
      // A short entry, such as "4", would also match the digits of a harmless message.
      const telling = formsOf(entry).filter(({ length }) => length >= 3);
      return { error: telling.reduce((line, form) => line.replaceAll(form, MASK), parsed.error) };
    }
    if (sameAs && scope.reveal(context[sameAs]) !== parsed.value) {
      return options.different ? { event: { type: EVENTS.different } } : { error: scope.say('secretsDiffer') };
    }
    return { event: { type: EVENTS.entry, value: scope.seal(parsed.value) } };
  }

  const samples: SecretOptions<Context>['samples'] = options.samples;
  const state = entryState(prompt, parser, options, {
    kind: 'secret',
    ...gate,
    secretRole: gate ? undefined : sameAs ? 'repeats' : 'proves',
    read(entry, context, scope) {
      try {
        return read(entry, context, scope);
      } catch (error) {
        throw scrubError(error, formsOf(entry));
      }
    },
    samples: (context, scope) => [
      ...(sameAs ? [scope.reveal(context[sameAs])] : []),
      ...samplesOf(parser, samples, context, scope),
    ],
  });
  return options.different
    ? { ...state, on: { ...state.on, [EVENTS.different]: transitions(options.different) } }
    : state;
}

/** An entry as it was typed, and as a parser may have got it. */
function formsOf(entry: string): string[] {
  return [entry.trim(), toAsciiDigits(entry).trim()];
}

function check<Context extends MachineContext, Typed, Saved>(
  parser: Parser<Typed>,
  options: EntryOptions<Context, Typed, Saved>,
  entry: string,
  context: Context,
  scope: FlowScope,
): Parsed<Typed> {
  const parsed = synchronous(parser.parse((parser.asTyped ? entry : toAsciiDigits(entry)).trim(), scope), 'A parser');
  if ('error' in parsed) return options.error ? { error: textOf(options.error, context, scope) } : parsed;
  const error = synchronous(options.validate?.(context, withFields(scope, { value: parsed.value })), '`validate`');
  return error ? { error } : parsed;
}

function samplesOf<Context extends MachineContext>(
  parser: Parser<unknown>,
  own: SecretOptions<Context>['samples'],
  context: Context,
  hop: Hop,
): string[] {
  return [...(typeof own === 'function' ? own(context, hop) : (own ?? [])), ...(parser.samples ?? [])];
}

function entryState<Context extends MachineContext, Typed, Saved>(
  prompt: Text<Context>,
  parser: Parser<Typed>,
  options: EntryOptions<Context, Typed, Saved>,
  particulars: Omit<Screen<Context>, 'text'>,
): State<Context> {
  const { attempts, exhausted, next, save } = options;
  if (!next) throw new Error('An entry screen needs `next`: the name of the state to go to.');
  if (exhausted && !attempts) throw new Error('An entry screen with `exhausted` also needs `attempts`.');
  const screen: Screen<Context> = {
    attempts,
    ownKeys: parser.ownKeys,
    readsSecret: parser.secret,
    range: parser.range,
    text: (context, scope) => textOf(prompt, context, scope),
    samples: (context, scope) => samplesOf(parser, options.samples, context, scope),
    ...particulars,
    words: [...(parser.words ?? []), ...(particulars.words ?? [])],
  };
  return {
    ...screenState(screen, options),
    on: {
      [EVENTS.entry]: transitions(next, { field: 'value', save }),
      ...(exhausted && { [EVENTS.exhausted]: transitions(exhausted) }),
    },
  };
}
