/** Answered as `{ error, message }` with this status. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    readonly error: string,
    message: string,
    readonly details: object = {},
  ) {
    super(message);
  }
}
