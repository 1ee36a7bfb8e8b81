import type { AnyActorLogic, MachineContext, SetupReturn } from 'xstate';
import type { FlowNames } from './types.js';

/** What XState's `setup()` returns. */
export interface Setup {
  createMachine(config: never): unknown;
}

export interface SetupTypes {
  readonly context: MachineContext;
  readonly input: unknown;
  readonly output: unknown;
  readonly actors: Record<string, AnyActorLogic>;
  readonly names: FlowNames;
}

// Where `setup()` was told no input or output, its type takes anything.
type Stated<Type> = [undefined, null, object] extends [Type, Type, Type] ? undefined : Type;

export type TypesOf<Given> =
  Given extends SetupReturn<
    infer Context,
    infer _Event,
    infer Actors,
    infer _Children,
    infer Actions,
    infer Guards,
    infer _Delay,
    infer _Tag,
    infer Input,
    infer Output,
    infer _Emitted,
    infer _Meta
  >
    ? {
        readonly context: Context;
        readonly input: Stated<Input>;
        readonly output: Stated<Output>;
        readonly actors: Actors;
        readonly names: {
          readonly state: string;
          readonly guard: keyof Guards & string;
          readonly action: { [Name in keyof Actions & string]: { type: Name; params: Actions[Name] } }[keyof Actions &
            string];
        };
      }
    : never;
