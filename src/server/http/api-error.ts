/** Throw it from a handler. It is answered as `{ error, message, ...details }` with this status. */
export class ApiError extends Error {
  override readonly name = 'ApiError';

  constructor(
    readonly status: number,
    readonly error: string,
    message: string,
    readonly details: object = {},
    cause?: unknown,
  ) {
    super(message, { cause });
  }
}

export function invalid(...problems: string[]): ApiError {
  return new ApiError(400, 'invalid_request', problems.join('; '));
}
