export interface PhoneScreen {
  readonly text: string;
  /** The dialogue is over. */
  readonly end: boolean;
}

export interface Exchange {
  /** What the caller did. */
  readonly action: string;
  /** What the services answered, where that is known. */
  readonly calls?: readonly string[];
  readonly screen?: PhoneScreen;
}

/** A dialogue as people read it: `>` before what the caller did, and `|` before each line of the screen. */
export function formatTranscript(exchanges: readonly Exchange[]): string {
  return exchanges
    .flatMap(({ action, calls = [], screen }) => [
      `> ${action}`,
      ...calls.map((call) => `  [${call}]`),
      ...(screen?.text.split('\n').map((line) => `  | ${line}`) ?? []),
      ...(screen?.end ? ['  (end)'] : []),
    ])
    .map((line) => line.trimEnd())
    .join('\n');
}
