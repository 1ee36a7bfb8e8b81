import { createRequire } from 'node:module';
import type { SchemaValidateFunction } from 'ajv';
import type { Ajv2020, ErrorObject, ValidateFunction } from 'ajv/dist/2020.js';
import type { ApiDocument, Schema } from './document.js';
import { mapLeaves, record } from './json.js';
import { withExactIntegers, withRoundedIntegers } from './long-integers.js';
import { type Direction, plainSchema } from './plain-schema.js';

/** `name` starts each problem, as in "body.amount: must be number". Problems never quote the value. */
export type Validate = (value: unknown, name: string) => { value: unknown; problems: string[] };

export type Validator = (schema: Schema | undefined, options: { direction: Direction; coerce?: boolean }) => Validate;

const MAX_PROBLEMS = 20;

/** Patterns come from many dialects. One that JavaScript cannot read is left to the other side to check. */
export function patternOf(source: string): RegExp {
  for (const flags of ['u', '']) {
    try {
      if (flags || !source.includes('\\p{')) return new RegExp(source, flags);
    } catch {}
  }
  return /(?:)/;
}

const occurrences: SchemaValidateFunction = (rules: unknown[], items: unknown[]) => {
  occurrences.errors = rules.map(record).flatMap(({ key, value, min = 0, max = Infinity }) => {
    const count = items.filter((item) => record(item)[String(key)] === value).length;
    const bound = count < Number(min) ? `at least ${min}` : count > Number(max) ? `at most ${max}` : undefined;
    return bound
      ? [{ message: `must have ${bound} item(s) whose ${key} is ${JSON.stringify(value)}`, params: {} }]
      : [];
  });
  return occurrences.errors.length === 0;
};

const LATER = 'x-later';

/** Its value gives the check for a member, which is thus compiled only when a value first has that member. */
const later: SchemaValidateFunction = (checkOf: () => ValidateFunction, data: unknown, _, place) => {
  const check = checkOf();
  const isValid = check(data, place);
  later.errors = check.errors ?? [];
  return isValid;
};

function createAjv(coerce: boolean): Ajv2020 {
  // Loaded on first use, by a caller that cannot wait for an import.
  const require = createRequire(import.meta.url);
  const ajv: Ajv2020 = new (require('ajv/dist/2020.js').Ajv2020)({
    strict: false,
    strictNumbers: true,
    allErrors: true,
    logger: false,
    meta: false,
    validateSchema: false,
    ownProperties: true,
    multipleOfPrecision: 6,
    coerceTypes: coerce && 'array',
    useDefaults: coerce,
    code: { optimize: false, regExp: Object.assign((source: string) => patternOf(source), { code: 'patternOf' }) },
  });
  require('ajv-formats')(ajv);
  ajv.addKeyword({ keyword: LATER, errors: true, modifying: coerce, validate: later });
  return ajv.addKeyword({ keyword: 'x-occurrences', type: 'array', errors: true, validate: occurrences });
}

function describe({ instancePath, keyword, params, message }: ErrorObject, name: string): string {
  const member = params.missingProperty ?? params.additionalProperty ?? params.unevaluatedProperty;
  const steps = instancePath.split('/').slice(2);
  const place = [name, ...steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~')), member ?? []].flat();
  if (member !== undefined) return `${place.join('.')}: is ${params.missingProperty ? 'required' : 'not allowed'}`;
  if (keyword === 'enum') return `${place.join('.')}: must be one of ${params.allowedValues.slice(0, 20).join(', ')}`;
  return `${place.join('.')}: ${message}`;
}

const validators = new WeakMap<ApiDocument, Validator>();

/** Checks values against a document's schemas. Each part is compiled when it first checks one. */
export function validatorFor(document: ApiDocument): Validator {
  const known = validators.get(document);
  if (known) return known;
  const engines = new Map<boolean, Ajv2020>();
  const compiled = new WeakMap<Schema, Record<string, ValidateFunction>>();

  const checkFor = (source: Schema, direction: Direction, coerce: boolean): ValidateFunction => {
    const variants = compiled.get(source) ?? {};
    const key = `${direction} ${coerce}`;
    if (variants[key]) return variants[key];
    const ajv = engines.get(coerce) ?? createAjv(coerce);
    engines.set(coerce, ajv);
    const { schema, $defs } = plainSchema(source, direction, (member) => ({
      [LATER]: () => checkFor(member, direction, coerce),
    }));
    const check = ajv.compile({ allOf: [schema], $defs });
    compiled.set(source, Object.assign(variants, { [key]: check }));
    return check;
  };

  const validator: Validator =
    (schema, { direction, coerce = false }) =>
    (value, name) => {
      if (!schema) return { value, problems: [] };
      const check = checkFor(schema, direction, coerce);
      const errorsOf = (held: { value?: unknown }): ErrorObject[] => {
        // Ajv coerces in place, so the value needs a holder.
        const place = {
          instancePath: '/value',
          parentData: held,
          parentDataProperty: 'value',
          rootData: held,
          dynamicAnchors: {},
        };
        const isValid = held.value === undefined || check(held.value, place);
        return isValid ? [] : (check.errors ?? []).filter(({ keyword }) => keyword !== 'if');
      };
      const holder = { value: coerce ? mapLeaves(value, (leaf) => leaf) : value };
      let errors = errorsOf(holder);
      if (errors.length > 0) {
        const rounded = withRoundedIntegers(holder, errors);
        if (rounded) errors = errorsOf(rounded);
      }
      const problems = errors.slice(0, MAX_PROBLEMS).map((error) => describe(error, name));
      return { value: coerce ? withExactIntegers(holder.value, value) : value, problems: [...new Set(problems)] };
    };
  validators.set(document, validator);
  return validator;
}
