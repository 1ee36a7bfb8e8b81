import assert from 'node:assert/strict';
import type { AnyStateMachine } from 'xstate';
import type { App } from '../../server/app.js';
import { engineLine } from '../engine-line.js';
import { httpLine } from '../http-line.js';
import type { NamedTest } from '../named-test.js';
import { testHeaders } from '../test-gateway.js';
import { TestRuntime } from '../test-runtime.js';
import { longestOnly } from './choose-paths.js';
import { reportOn } from './explore.js';
import { formatReport } from './format-report.js';
import type { ExploreOptions } from './options.js';
import { replay } from './replay.js';
import { type Prepare, replayReal } from './replay-real.js';
import { type Survey, survey } from './survey.js';
import { hopsOf, nameOf } from './trail.js';
import { readTranscripts, transcriptsOf } from './transcripts.js';

export interface FlowTestOptions extends ExploreOptions {
  /** Runs the paths on the real app in place of stand-ins: in this process, or at the URL of its endpoint. */
  readonly real?: true | string;
  /** Sent with each request to that URL. */
  readonly headers?: Record<string, string>;
  /** Sets a real app up for a path, given the new phone that will take it. */
  readonly prepare?: Prepare;
  /** A folder written by `starhash check --transcripts`. Adds a test that the dialogues still match it. */
  readonly transcripts?: string;
}

/**
 * Tests for any runner: one that the explorer finds no fault, and one for each path.
 *
 * @example
 * for (const { name, run } of await flowTests(app)) test(name, run);
 */
export async function flowTests(target: App | AnyStateMachine, options: FlowTestOptions = {}): Promise<NamedTest[]> {
  const surveyed = await survey(target, options);
  const { real, transcripts, faultMode = true } = options;
  const noFaults = async (): Promise<void> => {
    const report = await reportOn(surveyed, false);
    if (report.faults.length > 0) throw new Error(`\n${formatReport(report)}`);
  };
  return [
    { name: 'the explorer finds no fault', run: noFaults },
    ...(transcripts ? [transcriptTest(surveyed, transcripts)] : []),
    ...(real
      ? realTests(surveyed, options)
      : longestOnly(surveyed.steps).map((last) => ({
          name: nameOf(last),
          run: () => replay(surveyed, last, faultMode),
        }))),
  ];
}

function transcriptTest(surveyed: Survey, folder: string): NamedTest {
  return {
    name: `the dialogues match ${folder} (\`starhash check --transcripts\` rewrites it)`,
    async run() {
      const [kept, made] = [readTranscripts(folder), transcriptsOf(surveyed)];
      assert.deepEqual(Object.keys(made).sort(), Object.keys(kept).sort());
      for (const name of Object.keys(made)) assert.equal(made[name], kept[name]);
    },
  };
}

/** A real app cannot be told to fail, nor who calls it, so those paths are left out. */
function realTests(surveyed: Survey, options: FlowTestOptions): NamedTest[] {
  const { app, gateway, steps } = surveyed;
  const { real, prepare } = options;
  const line =
    typeof real === 'string'
      ? httpLine(real, gateway, testHeaders(gateway, options))
      : engineLine(new TestRuntime(app, { ...options, followsModel: true }), gateway);
  const possible = steps.filter(
    (step) =>
      step.round.label === '' &&
      !step.round.start &&
      !step.elapsedMs &&
      hopsOf(step).every(({ calls }) => calls.every(({ outcome }) => 'output' in outcome)),
  );
  const skip = (context: unknown, why: string): void =>
    (context as { skip?(why: string): void } | undefined)?.skip?.(why);
  const played = longestOnly(possible).map(
    (last): NamedTest => ({
      name: nameOf(last),
      async run(...[context]) {
        const why = await replayReal(surveyed, line, last, prepare);
        if (why) skip(context, why);
      },
    }),
  );
  const why = 'no dial starts it, so test it with testPhone';
  const unplayed = Array.from(
    surveyed.program.started.keys(),
    (id): NamedTest => ({
      name: `${id} is not played on the real app: ${why}`,
      run: async (...[context]) => skip(context, why),
    }),
  );
  return [...played, ...unplayed];
}
