import { isSecret, MASK } from '../../engine/secret.js';
import { ApiCallError } from './errors.js';
import { mapLeaves, record } from './json.js';
import type { ApiCall, ApiInput, ApiResult } from './options.js';

export interface SecretField {
  readonly field: string;
  readonly text: string;
}

/** The input with each sealed entry opened, and what they held. */
export function revealed(
  name: string,
  input: ApiInput = {},
  call?: Pick<ApiCall, 'reveal'>,
): { input: ApiInput; secrets: SecretField[] } {
  const secrets: SecretField[] = [];
  const open = (leaf: unknown, field: string): unknown => {
    if (!isSecret(leaf)) return leaf;
    if (!call?.reveal) throw new ApiCallError('invalid-request', name, "a Secret opens only with a service's call.");
    const text = call.reveal(leaf);
    secrets.push({ field, text });
    return text;
  };
  return { input: record(mapLeaves(input, open, isSecret)), secrets };
}

/** Many APIs answer with the request's own fields. The name must match too, since an amount may equal a PIN. */
export function withoutEchoes(result: ApiResult, secrets: readonly SecretField[]): ApiResult {
  if (secrets.length === 0) return result;
  const isEcho = (leaf: unknown, name: string): boolean =>
    secrets.some(
      ({ field, text }) => field.toLowerCase() === name.toLowerCase() && (leaf === text || leaf === Number(text)),
    );
  return mapLeaves(result, (leaf, name) => (isEcho(leaf, name) ? MASK : leaf)) as ApiResult;
}
