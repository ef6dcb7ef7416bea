export const EXIT = { failed: 1, usage: 2, denied: 3, notFound: 4, unreachable: 5 } as const;

/** Ends the command with a message and an exit code. */
export class Failure extends Error {
  constructor(
    message: string,
    readonly exitCode: number = EXIT.failed,
    /** The API's name for the field at fault. */
    readonly param?: string,
  ) {
    super(message);
  }
}

export function misuse(message: string): Failure {
  return new Failure(message, EXIT.usage);
}

/** `status` is undefined if no answer came. */
export function exitCodeFor(status: number | undefined): number {
  if (status === undefined || status === 429 || status >= 502) return EXIT.unreachable;
  if (status === 401 || status === 403) return EXIT.denied;
  if (status === 404) return EXIT.notFound;
  return status === 400 || status === 413 || status === 422 ? EXIT.usage : EXIT.failed;
}

export function isTransient(error: unknown): error is Failure {
  return error instanceof Failure && error.exitCode === EXIT.unreachable;
}
