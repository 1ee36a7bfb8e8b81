import { InvalidRequestError } from './exchange.js';

/**
 * The fields of a request, whether it came as JSON, XML, a form or a query. Names match in any letter case, a dot
 * leads into a nested field, and numbers and booleans read as text.
 */
export class Fields {
  constructor(
    private readonly values: unknown,
    private readonly names?: Readonly<Record<string, string>>,
  ) {}

  /** The same fields, for a site that has other names for some. The keys of `names` are in lower case. */
  renamed(names: Readonly<Record<string, string>>): Fields {
    return new Fields(this.values, names);
  }

  /** With further fields, which win. */
  with(more: object): Fields {
    return new Fields({ ...Object(this.values), ...more }, this.names);
  }

  /** Throws if the field is missing. It may be empty. */
  text(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw new InvalidRequestError(name, 'is missing');
    return value;
  }

  optional(name: string): string | undefined {
    const value = this.#find(name);
    if (value === undefined || value === null) return undefined;
    if (typeof value === 'object') throw new InvalidRequestError(name, 'must be a single value');
    return String(value);
  }

  /** Looks the field up among `meanings`, whose keys are in lower case. */
  oneOf<const Meaning>(name: string, meanings: Readonly<Record<string, Meaning>>): Meaning {
    const key = this.text(name).trim().toLowerCase();
    if (Object.hasOwn(meanings, key)) return meanings[key] as Meaning;
    throw new InvalidRequestError(name, `must be one of: ${Object.keys(meanings).join(', ')}`);
  }

  flag(name: string): boolean {
    return this.oneOf(name, { true: true, 1: true, false: false, 0: false });
  }

  /** A repeated field, or a single one as a list of one. */
  list(name: string): Fields[] {
    return [this.#find(name) ?? []].flat().map((item) => new Fields(item, this.names));
  }

  /** An array of single values, or one value as a list of one. Throws if the field is missing. */
  lines(name: string): string[] {
    const value = this.#find(name);
    return Array.isArray(value) ? value.map((item) => new Fields({ [name]: item }).text(name)) : [this.text(name)];
  }

  /** The value as it came, to send back. It never throws, so it also serves in the reply to a bad request. */
  echo(name: string): string | number | boolean {
    const value = this.#find(name);
    return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean' ? value : '';
  }

  #find(name: string): unknown {
    let value = this.values;
    for (const usual of name.includes('.') ? name.split('.') : [name]) {
      const part = this.names?.[usual.toLowerCase()] ?? usual;
      if (typeof value !== 'object' || value === null) return undefined;
      const key = Object.hasOwn(value, part)
        ? part
        : Object.keys(value).find((key) => key.toLowerCase() === part.toLowerCase());
      value = key === undefined ? undefined : Reflect.get(value, key);
    }
    return value;
  }
}
