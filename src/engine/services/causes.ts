const DEEPEST = 50;

/** A property of anything that can be thrown. One whose getter throws counts as absent. */
export function fieldOf(error: unknown, key: string): unknown {
  try {
    return (error as Record<string, unknown> | undefined)?.[key];
  } catch {
    return undefined;
  }
}

/** The members of an AggregateError. */
export function membersOf(error: unknown): readonly unknown[] {
  const members = fieldOf(error, 'errors');
  return Array.isArray(members) ? members : [];
}

export function causesOf(error: unknown): unknown[] {
  return [fieldOf(error, 'cause'), ...membersOf(error)].filter((cause) => cause !== undefined);
}

/** An error and all that lie beneath it, each once. What `skip` picks is left out, with its own causes. */
export function withCauses(error: unknown, skip: (error: unknown) => boolean): unknown[] {
  const found = new Set<unknown>();
  let level = [error];
  for (let depth = 0; depth < DEEPEST && level.length > 0; depth++) {
    const fresh = [...new Set(level)].filter((each) => !found.has(each) && !skip(each));
    for (const each of fresh) found.add(each);
    level = fresh.flatMap(causesOf);
  }
  return [...found];
}

/** Whether `test` holds for an error, for its cause, or for every member of an AggregateError, at any depth. */
export function comesDownTo(error: unknown, test: (error: unknown) => boolean): boolean {
  const answers = new Map<unknown, boolean>();
  const holds = (each: unknown, depth: number): boolean => {
    if (each === undefined || depth >= DEEPEST) return false;
    if (!answers.has(each)) {
      // A loop of causes meets this first answer.
      answers.set(each, false);
      const members = membersOf(each);
      const holdsBelow = (inner: unknown): boolean => holds(inner, depth + 1);
      answers.set(
        each,
        test(each) || (members.length > 0 ? members.every(holdsBelow) : holdsBelow(fieldOf(each, 'cause'))),
      );
    }
    return answers.get(each) === true;
  };
  return holds(error, 0);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
