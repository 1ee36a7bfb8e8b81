export type FlowFaultKind = 'thrown' | 'stuck' | 'no-route' | 'unguarded' | 'service-loop' | 'too-large';

export interface LargestValue {
  readonly flow: string;
  readonly key: string;
  readonly bytes: number;
}

/** Why a dialogue had to close with the general error screen. */
export class FlowFault extends Error {
  override readonly name = 'FlowFault';

  private constructor(
    readonly kind: FlowFaultKind,
    readonly state: string,
    message: string,
    cause?: unknown,
  ) {
    super(`${state} ${message}`, cause === undefined ? undefined : { cause });
  }

  static thrown(state: string, cause: unknown): FlowFault {
    const message = cause instanceof Error ? cause.message : String(cause);
    return new FlowFault('thrown', state, `met an error that no branch handles: ${message}`, cause);
  }

  static stuck(state: string): FlowFault {
    const fix = 'Make it a screen, with a helper or withScreens(), or give it a route that always applies.';
    return new FlowFault('stuck', state, `shows nothing and waits for nothing. ${fix}`);
  }

  static noRoute(state: string): FlowFault {
    return new FlowFault('no-route', state, 'has no route for this entry. End its routes with one that has no `when`.');
  }

  static unguarded(state: string): FlowFault {
    const fix = 'Put askPin() on every way to it, or give its flow a `pin`.';
    return new FlowFault('unguarded', state, `needs the PIN but was reached without it. ${fix}`);
  }

  static tooLarge(state: string, { flow, key, bytes }: LargestValue, maxBytes: number): FlowFault {
    const size = `"${key}" in the context of the flow "${flow}" takes ${Math.ceil(bytes / 1024)} KB`;
    const fix = 'Keep an id in place of the data, or show a long list with list({ from }).';
    return new FlowFault(
      'too-large',
      state,
      `makes the session larger than SESSION_MAX_KB (${maxBytes / 1024}): ${size}. ${fix}`,
    );
  }

  static serviceLoop(state: string, calls: number): FlowFault {
    const fix = 'Put a screen or a counter in the loop.';
    return new FlowFault('service-loop', state, `called ${calls} services without showing a screen. ${fix}`);
  }
}
