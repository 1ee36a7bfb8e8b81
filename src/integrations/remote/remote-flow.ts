import { branch, call, finish } from '../../engine/flow/call.js';
import { machine } from '../../engine/flow/machine.js';
import { end } from '../../engine/flow/menu.js';
import { transitions } from '../../engine/flow/routes.js';
import { EVENTS, screenState } from '../../engine/flow/screen.js';
import type { Flow, State } from '../../engine/flow/types.js';
import { flowScope } from '../../engine/scope.js';
import type { Secret } from '../../engine/secret.js';
import { type WriteCall, write } from '../../engine/services/service.js';
import type { Conversation } from './exchange.js';
import type { RemoteReply, SessionData } from './types.js';

interface Context {
  sessionId?: string;
  /** Sealed, since any of them may be a PIN. */
  entries: Secret[];
  /** What the parent flow gave. */
  data?: SessionData;
  /** That, with what the remote has added. Sealed, since a remote may keep an entry in it. */
  kept?: Secret;
  message: string;
  open: boolean;
}

type Answer = Pick<Context, 'sessionId' | 'data' | 'message' | 'open'>;

const dataOf = ({ data, kept }: Partial<Context>, reveal: (secret: Secret) => string): SessionData | undefined =>
  kept ? JSON.parse(reveal(kept)) : data;

export type RemoteFlow = Flow<
  Record<never, never>,
  { data?: SessionData } | undefined,
  { message: string; data?: SessionData }
>;

/** What the flow does with the remote's closing text. */
export type AtEnd = 'notice' | 'close' | 'silent';

const OPEN: Answer = { message: 'A screen of the remote service', open: true };
const CLOSED: Answer = { message: 'The last screen of the remote service', open: false };

/** A flow whose screens come from `converse`. */
export function remoteFlow(
  id: string,
  atEnd: AtEnd,
  converse: (conversation: Conversation, call: WriteCall) => Promise<RemoteReply>,
): RemoteFlow {
  const forward = write(
    id,
    async (sent: Omit<Context, 'message' | 'open'>, call): Promise<Answer> => {
      const { sessionId, entries } = sent;
      const data = dataOf(sent, call.reveal);
      const conversation = { sessionId: sessionId ?? call.idempotencyKey, entries: entries.map(call.reveal), data };
      const reply = await converse(conversation, call);
      return {
        sessionId: conversation.sessionId,
        message: reply.message,
        open: reply.require_feedback,
        data: reply.session_data && { ...data, ...reply.session_data },
      };
    },
    { samples: ({ entries }) => (entries.length === 0 ? [OPEN, CLOSED] : [CLOSED]), confirmRepeat: false },
  );

  Object.assign(forward.service, { relays: true });

  // The remote has navigation keys of its own, so every entry goes to it.
  const screen: State<Context> = {
    ...screenState<Context>(
      {
        kind: 'entry',
        secretRole: 'proves',
        text: ({ message }) => message,
        read: (entry, _, { seal }) => ({ event: { type: EVENTS.entry, value: seal(entry) } }),
        samples: () => ['1'],
      },
      { navigation: { back: false, home: false, exit: false } },
    ),
    on: {
      [EVENTS.entry]: transitions<Context, Secret>(
        { next: 'forward', set: ({ entries }, { value }) => ({ entries: [...entries, value] }) },
        { field: 'value' },
      ),
    },
  };

  return machine<Context>({
    id,
    initial: 'forward',
    context: { entries: [] },
    states: {
      forward: call<Context, object, Answer>(forward, {
        input: ({ sessionId, entries, data, kept }) => ({ sessionId, entries, data, kept }),
        done: {
          next: 'answered',
          set: ({ kept }, { value: { data, ...value } }) => ({
            ...value,
            kept: data ? flowScope().seal(JSON.stringify(data)) : kept,
          }),
        },
        failed: 'unavailable',
      }),
      answered: branch<Context>([
        { when: ({ open }) => open, next: 'screen' },
        { next: 'over', notice: atEnd === 'notice' ? ({ message }) => message : undefined },
      ]),
      screen,
      over:
        atEnd === 'close'
          ? end<Context>(({ message }) => message)
          : finish<Context, object>((context) => ({
              message: context.message,
              data: dataOf(context, flowScope().reveal) ?? {},
            })),
      unavailable: end(() => flowScope().say('unavailable')),
    },
  }) as RemoteFlow;
}
