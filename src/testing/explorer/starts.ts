// How the flows with no dial that an app lists, or starts by a keyword, begin in the walk.
import type { AnyStateMachine } from 'xstate';
import { askedUnder } from '../../engine/dialogue/outline.js';
import { machine } from '../../engine/flow/machine.js';
import { end } from '../../engine/flow/menu.js';
import { READY_MADE } from '../../engine/flow/screen.js';
import type { Program } from '../../engine/runtime/program.js';
import type { App } from '../../server/app.js';
import { printed, type Start } from './trail.js';

// Anybody can send anything after a keyword.
const COMMON_WORDS = ['', '1', '2500', 'Ama Mensah', '25 0241234567', '?!', 'and so on '.repeat(15)];

export function samplesOf({ config }: AnyStateMachine): readonly unknown[] | undefined {
  return config.meta?.samples;
}

export function startsOf(app: App, { keywords, machines }: Program): Start[] {
  const byKeyword = [...keywords.flows].flatMap(([keyword, flow]) =>
    [...(samplesOf(flow) ?? []).filter(isText), ...COMMON_WORDS].flatMap((words): Start[] => {
      const text = (keyword === '*' ? words : `${keyword} ${words}`).trim();
      const meaning = keywords.read(text);
      return meaning.is === 'flow' ? [{ flow: meaning.flow.id, input: meaning.input, how: `SMS "${text}"` }] : [];
    }),
  );
  const listed = app.flows ?? [];
  const asked = askedUnder([...machines.values(), ...listed, ...keywords.flows.values()]);
  const bySamples = [...new Set([...listed, ...asked])].flatMap((flow): Start[] => {
    const { id } = flow;
    const isByKeyword = byKeyword.some((start) => start.flow === id);
    const inputs = samplesOf(flow)?.filter((sample) => !(isByKeyword && isText(sample))) ?? [];
    if (inputs.length > 0) return inputs.map((input) => ({ flow: id, input, how: `start ${id} ${printed(input)}` }));
    return isByKeyword || asked.includes(flow) ? [] : [{ flow: id, how: `start ${id}`, isGuessed: true }];
  });
  return [...bySamples, ...byKeyword];
}

const isText = (sample: unknown): sample is string => typeof sample === 'string';

/** A parent machine for an app of which only flows with no dial are to be walked. */
export function noMenus(): AnyStateMachine {
  return machine({ id: 'starhash', tags: [READY_MADE], initial: 'none', states: { none: end('Nothing waits.') } });
}
