import { ITEMS, isKeptList } from '../scope.js';
import type { FlowPart, Frame, HistoryPart, PagePart } from './dialogue-state.js';
import { neededBy, pack, sizeOf, unpack, type Values } from './packed-values.js';
import { flowStack, type StoredSnapshot } from './stored-snapshot.js';

const MAX_FRAMES = 20;
// A smaller flow is written out whole, which is quicker and which the first release can read.
const LARGEST_WHOLE = 1024;
const PACKED = '"packed":';
const LISTS = /,"lists":(\[[^\]]*\])\}$/;

interface StoredFlowText {
  readonly flow: StoredSnapshot;
  readonly text: string;
  /** Its large parts, if it is packed. */
  readonly parts?: Values;
  readonly bytes: number;
}

export function isFrameAt(frame: string, at: string): boolean {
  return frame.startsWith(`{"at":"${at}"`);
}

function listsIn(flow: StoredSnapshot | undefined): string[] {
  const ids: string[] = [];
  for (const { context } of flowStack(flow)) {
    const items = (context as Record<string, unknown> | undefined)?.[ITEMS];
    if (isKeptList(items)) ids.push(items.$list);
  }
  return ids;
}

/** The ids of the long lists that a dialogue shows, or would after Back. */
export function listsNear({ flow, history }: FlowPart & HistoryPart): string[] {
  const last = history?.at(-1);
  const behind = last?.endsWith(']}') ? LISTS.exec(last)?.[1] : undefined;
  return behind ? [...listsIn(flow), ...JSON.parse(behind)] : listsIn(flow);
}

function bytesOf(texts: Iterable<string>): number {
  let bytes = 0;
  for (const text of texts) bytes += Buffer.byteLength(text);
  return bytes;
}

/**
 * The screens that Back can return to. A large value is stored once, however many of them hold it: in the flow on show
 * if that has it, and otherwise in the state's `values`.
 */
export class History {
  /** The size of the largest flow that it has met in this hop. */
  largestBytes = 0;
  /** Every large value met in this hop. */
  #values: Values | undefined;
  #written: StoredFlowText | undefined;

  constructor(private readonly state: HistoryPart & Readonly<FlowPart & PagePart>) {
    if (!state.values) return;
    this.#values = new Map(Object.entries(state.values));
    // Before anything changes the flow.
    if (state.flow) this.#write(state.flow);
  }

  push({ at, flow, page, confided, consent, unsure, given }: Frame): void {
    const { text, parts } = this.#write(flow);
    const lists = text.includes('"$list"') || parts ? listsIn(flow) : [];
    const rest = JSON.stringify({
      page,
      confided,
      consent,
      unsure,
      given,
      lists: lists.length > 0 ? lists : undefined,
    }).slice(1);
    this.state.history = this.state.history?.slice(1 - MAX_FRAMES) ?? [];
    this.state.history.push(`{"at":"${at}",${parts ? PACKED : '"flow":'}${text}${rest === '}' ? '' : ','}${rest}`);
  }

  /** Counts a flow that is left with no frame towards `largestBytes`. */
  measure(flow: StoredSnapshot): void {
    this.#writeIfJson(flow);
  }

  /** Undefined if another release has let a value of it go. */
  at(index: number): Frame | undefined {
    const written = this.state.history?.at(index);
    if (written === undefined) return undefined;
    const whole = isPacked(written) ? unpack(written, this.#values ?? new Map()) : written;
    if (whole === undefined) return undefined;
    const { packed, ...frame } = JSON.parse(whole);
    return packed ? { ...frame, flow: packed } : frame;
  }

  pop(): Frame | undefined {
    const frame = this.at(-1);
    this.state.history = frame && this.state.history?.slice(0, -1);
    return frame;
  }

  /** The last frame of the screen `at`. */
  find(at: string): Frame | undefined {
    const index = this.#lastIndexOf(at);
    return index < 0 ? undefined : this.at(index);
  }

  /** Makes the last frame of the screen `at` the one that Back returns to. False if there is none. */
  dropAfter(at: string): boolean {
    const index = this.#lastIndexOf(at);
    if (index >= 0) this.state.history = this.state.history?.slice(0, index + 1);
    return index >= 0;
  }

  /** Drops the screens of a survey, and leaves those that led to it. */
  forgetSurvey(): void {
    const first = this.state.history?.findIndex((_, index) => this.at(index)?.given) ?? -1;
    if (first >= 0) this.state.history = this.state.history?.slice(0, first);
  }

  /** Some of its frames, for a state whose flow may be another. */
  slice(start: number, end?: number): HistoryPart {
    return { history: this.state.history?.slice(start, end), values: this.#values && Object.fromEntries(this.#values) };
  }

  /** Keeps Back from leading round in a circle after the flow has come to the screen `at` again. */
  forgetDetour(at: string, flow: StoredSnapshot): void {
    const { history = [], notice } = this.state;
    const index = this.#lastIndexOf(at);
    if (index < 0) return;
    // A notice marks a correction. Without one, the same state may well be the next question of a loop.
    const isUnchanged = (): boolean =>
      index === history.length - 1 && JSON.stringify(this.at(index)?.flow) === JSON.stringify(flow);
    if (notice || isUnchanged()) this.state.history = history.slice(0, index);
  }

  /** Readies the state for the store, and drops the oldest frames if it would be too large. False if its flow alone is. */
  fit(maxBytes: number): boolean {
    const { state } = this;
    const { parts = new Map(), bytes = 0 } = (state.flow && this.#writeIfJson(state.flow)) ?? {};
    if (bytes > maxBytes) return false;
    if (!this.#values) return true;
    for (;;) {
      const packed = state.history?.filter(isPacked) ?? [];
      const needed = neededBy(packed, this.#values, parts);
      state.values = packed.length > 0 ? Object.fromEntries(needed) : undefined;
      if (packed.length === 0 || bytes + bytesOf(needed.values()) <= maxBytes) return true;
      state.history = state.history?.slice(1);
    }
  }

  #lastIndexOf(at: string): number {
    return this.state.history?.findLastIndex((frame) => isFrameAt(frame, at)) ?? -1;
  }

  /** A context need not survive JSON while it only waits for a read. */
  #writeIfJson(flow: StoredSnapshot): StoredFlowText | undefined {
    try {
      return this.#write(flow);
    } catch {
      return undefined;
    }
  }

  #write(flow: StoredSnapshot): StoredFlowText {
    if (this.#written?.flow === flow) return this.#written;
    const whole = this.#written?.parts ? undefined : JSON.stringify(flow);
    this.#written =
      whole && whole.length < LARGEST_WHOLE ? { flow, text: whole, bytes: whole.length } : this.#pack(flow);
    this.largestBytes = Math.max(this.largestBytes, this.#written.bytes);
    return this.#written;
  }

  #pack(flow: StoredSnapshot): StoredFlowText {
    const parts: Values = new Map();
    const text = pack(flow, parts) ?? '';
    this.#values ??= new Map();
    for (const [id, part] of parts) this.#values.set(id, part);
    // The flow on show is stored whole, so a part that it holds twice counts twice.
    return { flow, text, parts, bytes: sizeOf(text, parts) };
  }
}

function isPacked(frame: string): boolean {
  return frame.startsWith(PACKED, frame.indexOf(',') + 1);
}
