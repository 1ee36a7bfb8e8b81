// An int64 that a number cannot hold travels as text. These let it pass where a schema asks for a number.
import type { ErrorObject } from 'ajv/dist/2020.js';
import { isLongInteger } from '../http/parse-body.js';
import { isRecord, list, mapValues, record } from './json.js';

/** A copy to validate, with numbers where such text was refused. Undefined if none was. */
export function withRoundedIntegers(holder: object, errors: readonly ErrorObject[]): object | undefined {
  const refused = new Set(errors.flatMap(({ keyword, instancePath }) => (keyword === 'type' ? instancePath : [])));
  let isChanged = false;
  const round = (value: unknown, path: string): unknown => {
    if (Array.isArray(value)) return value.map((item, index) => round(item, `${path}/${index}`));
    if (isRecord(value))
      return mapValues(value, (item, key) => round(item, `${path}/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`));
    if (!refused.has(path) || !isLongInteger(value)) return value;
    isChanged = true;
    return Number(value);
  };
  const copy = record(round(holder, ''));
  return isChanged ? copy : undefined;
}

/** Undoes what coercion did to such text. */
export function withExactIntegers(coerced: unknown, given: unknown): unknown {
  if (Array.isArray(coerced))
    return coerced.map((item, index) => withExactIntegers(item, Array.isArray(given) ? given[index] : given));
  if (isRecord(coerced)) return mapValues(coerced, (item, key) => withExactIntegers(item, record(given)[key]));
  const [text = given] = list(given);
  return isLongInteger(text) ? text : coerced;
}
