import type { Runtime, Session } from 'node:inspector';
import { createRequire } from 'node:module';

// The debugger can reach an object only by way of a global.
const HANDOVER = Symbol.for('starhash.closure');
const SLOT = `globalThis[Symbol.for('${HANDOVER.description}')]`;
const objectGroup = 'starhash';
const TAKE_SCOPES = `function () {
  ${SLOT} = Array.from(this).filter((scope) => !/^(Global|Script)/.test(scope.description)).map((scope) => scope.object);
}`;

type Variables = Readonly<Record<string, unknown>>;

const known = new WeakMap<object, readonly Variables[]>();

/** Reads what functions close over, by Node's own debugger in this process. It opens no port and runs none of them. */
export class Closures {
  #session: Session | undefined;

  /** The variables around a function, innermost first. None on a runtime without the debugger. */
  of(fn: object): readonly Variables[] {
    const scopes = known.get(fn) ?? this.#read(fn);
    known.set(fn, scopes);
    return scopes;
  }

  close(): void {
    this.#session?.disconnect();
    this.#session = undefined;
  }

  #read(fn: object): readonly Variables[] {
    Reflect.set(globalThis, HANDOVER, fn);
    try {
      const { result } = this.#ask<Runtime.EvaluateReturnType>('evaluate', { expression: SLOT, objectGroup });
      const { internalProperties = [] } = this.#ask<Runtime.GetPropertiesReturnType>('getProperties', {
        objectId: result.objectId,
        ownProperties: true,
      });
      const objectId = internalProperties.find(({ name }) => name === '[[Scopes]]')?.value?.objectId;
      this.#ask('callFunctionOn', { objectId, functionDeclaration: TAKE_SCOPES });
      const scopes: unknown = Reflect.get(globalThis, HANDOVER);
      return Array.isArray(scopes) ? scopes : [];
    } catch {
      return [];
    } finally {
      Reflect.deleteProperty(globalThis, HANDOVER);
    }
  }

  /** A session in its own process answers at once. */
  #ask<Answer>(method: string, parameters: object): Answer {
    if (!this.#session) {
      const inspector: { Session: new () => Session } = createRequire(import.meta.url)('node:inspector');
      this.#session = new inspector.Session();
      this.#session.connect();
    }
    let answer: unknown;
    this.#session.post(`Runtime.${method}`, parameters, (_, given) => {
      answer = given;
    });
    return answer as Answer;
  }
}
