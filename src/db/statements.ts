// What a text of SQL does to its transaction. Whether it changes data cannot be read from it: a view may call anything.

/** `reads` only looks so. `mayCommit` is a procedure, or a block that could commit in its course. */
export type Verb = 'reads' | 'begins' | 'commits' | 'rollsBack' | 'mayCommit' | 'controls' | 'changes';

const VERBS: readonly (readonly [RegExp, Verb])[] = [
  [/^(select|with|table|values|show|explain)\b/, 'reads'],
  [/^(begin|start)\b/, 'begins'],
  [/^(commit|end|prepare transaction)\b/, 'commits'],
  [/^(rollback( work| transaction)? to|savepoint|release|set|reset)\b/, 'controls'],
  [/^(rollback|abort)\b/, 'rollsBack'],
  [/^call\b/, 'mayCommit'],
];

const WORDS_OF_A_VERB = 3;

// A comment, quoted text of each kind, a word, or the end of a statement.
const TOKEN =
  /--[^\n\r]*|\/\*|[eE]'(?:[^'\\]+|\\.|'')*'?|'[^']*'|"[^"]*"|(\$(?:[\p{L}_][\p{L}\d_]*)?\$).*?\1|([\p{L}_][\p{L}\d_$]*)|;/gsu;

/** Comments may be nested. */
function endOfComment(text: string, from: number): number {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = from;
  for (let depth = 1; depth > 0; ) {
    const mark = marks.exec(text);
    if (!mark) return text.length;
    depth += mark[0] === '/*' ? 1 : -1;
  }
  return marks.lastIndex;
}

/** The first words of each statement. */
function openingsOf(text: string): string[] {
  const statements: string[][] = [[]];
  const mayBeSeveral = text.includes(';');
  const tokens = new RegExp(TOKEN);
  for (let token = tokens.exec(text); token; token = tokens.exec(text)) {
    const [whole, , word] = token;
    const words = statements.at(-1) ?? [];
    if (whole === '/*') tokens.lastIndex = endOfComment(text, tokens.lastIndex);
    else if (whole === ';') statements.push([]);
    else if (word && words.length < WORDS_OF_A_VERB) words.push(word.toLowerCase());
    else if (word && !mayBeSeveral) break;
  }
  return statements.filter((words) => words.length > 0).map((words) => words.join(' '));
}

/** One for each statement of the text. */
export function verbsOf(text: string): Verb[] {
  return openingsOf(text).map((opening) => {
    if (/^do\b/.test(opening) && /\b(commit|call)\b/i.test(text)) return 'mayCommit';
    return VERBS.find(([pattern]) => pattern.test(opening))?.[1] ?? 'changes';
  });
}

/** Whether a change may be committed by the time these statements have run, going by their looks. */
export function commitsChange(verbs: readonly Verb[], isInTransaction: boolean): boolean {
  if (verbs.includes('commits')) return true;
  const changes = verbs.includes('changes') || verbs.includes('mayCommit');
  return changes && (isInTransaction ? verbs.includes('rollsBack') : verbs[0] !== 'begins');
}
