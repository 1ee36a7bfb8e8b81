import { type Dependency, dependency } from '../../engine/services/dependency.js';

export interface NetworkPush {
  /**
   * Starts a dialogue on a phone, as if it had dialled `code`. It resolves when the centre has taken the first screen, which
   * is not yet delivery. It throws `OutcomeUnknownError` if the centre gave no answer.
   *
   * @param link the name of an SMPP link, such as `smpp-mtn`. The only one unless set.
   */
  start(phone: string, code: string, link?: string): Promise<void>;
}

/**
 * Starts a dialogue on a phone that has not dialled, over an SMPP link.
 *
 * @example
 * await use(networkPush).start('+233241234567', '*555#');
 */
export const networkPush: Dependency<NetworkPush> = dependency('networkPush', () => ({
  start: () =>
    Promise.reject(new Error('A push needs an SMPP link. Set SMPP_URL, or in a test provide(networkPush, yours).')),
}));
