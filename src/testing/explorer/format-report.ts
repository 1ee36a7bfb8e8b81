import type { Covered, Fault, Report } from './report.js';

export function formatReport({ faults, warnings, states, transitions, bounds, hops, paths }: Report): string {
  return [
    ...faults.map((fault) => `${formatFault(fault)}\n`),
    ...warnings.map((warning) => `warning: ${formatFault(warning)}\n`),
    coverage('States', states),
    coverage('Transitions', transitions),
    `${'Walked'.padEnd(13)}${hops} hops, ${paths.length} paths`,
    ...bounds.map((bound) => `${'Bound'.padEnd(13)}${bound}`),
    ...(warnings.length > 0 ? [`${'Warnings'.padEnd(13)}${warnings.length}`] : []),
    `${'Faults'.padEnd(13)}${faults.length || 'none'}`,
  ].join('\n');
}

function formatFault({ kind, state, message, keys, transcript }: Fault): string {
  const none = transcript.startsWith('> dial') ? '(only the dial)' : '(none)';
  const way = transcript ? [`Keys: ${keys.map((key) => JSON.stringify(key)).join(' ') || none}`, transcript] : [];
  return `${kind} at ${state}\n${[message, ...way].join('\n').replace(/^(?=.)/gm, '  ')}`;
}

function coverage(title: string, { covered, total, missed }: Covered): string {
  // Rounded down, so that 100% means all.
  const percent = total === 0 ? 100 : Math.floor((covered / total) * 100);
  const shown = missed.slice(0, 20).map((name) => `  missed ${name}`);
  const more = missed.length > shown.length ? [`  and ${missed.length - shown.length} more`] : [];
  return [`${title.padEnd(13)}${percent}% (${covered} of ${total})`, ...shown, ...more].join('\n');
}
