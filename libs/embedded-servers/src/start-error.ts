/** A failure that a person can put right. The message is one line and says how. */
export class StartError extends Error {
  constructor(message: string, options?: ErrorOptions) {
    super(message.replace(/\s*[\r\n]\s*/g, ' ').trim(), options);
  }
}

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

export function errorMessage(error: unknown): string {
  return (error as Error | undefined)?.message ?? String(error);
}

/** Runs work that writes to `folder`, and gives the file system's bare errors a remedy. */
export async function explainingFailures<T>(folder: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof StartError) throw error;
    throw new StartError(
      `Cannot use ${folder} (${errorMessage(error)}): make it a writable folder with free space, or choose another.`,
      { cause: error },
    );
  }
}
