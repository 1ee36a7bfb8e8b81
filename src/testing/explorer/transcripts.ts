import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isNavigation } from './choose-paths.js';
import type { Survey } from './survey.js';
import { actionOf, type Step, stepsBefore, transcriptOf } from './trail.js';

const HEADER = '# Written by `starhash check --transcripts`.\n';

/** By file name: each hop that a flow answers, once, under the keys that lead to it. */
export function transcriptsOf({ steps }: Survey): Record<string, string> {
  const turnsPage = (step: Step): boolean => JSON.parse(step.stored).page > 0;
  const files: Record<string, string> = {};
  for (const step of steps.filter((each) => !isNavigation(each) || turnsPage(each))) {
    const file = `${step.state.split('.')[0]?.replace(/[^\w-]/g, '_')}.txt`;
    const way = stepsBefore(step).map(actionOf).join(' > ');
    files[file] = `${files[file] ?? HEADER}\n## ${step.state}${way && `, after ${way}`}\n${transcriptOf([step])}\n`;
  }
  return files;
}

/** The transcripts in a folder. Other files there are not ours to compare or remove. */
export function readTranscripts(folder: string): Record<string, string> {
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => name.endsWith('.txt')) : [];
  const files = names.map((name) => [name, readFileSync(join(folder, name), 'utf8').replaceAll('\r\n', '\n')] as const);
  return Object.fromEntries(files.filter(([, text]) => text.startsWith(HEADER)));
}

export function writeTranscripts(folder: string, files: Record<string, string>): void {
  mkdirSync(folder, { recursive: true });
  for (const name of Object.keys(readTranscripts(folder))) rmSync(join(folder, name));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
}
