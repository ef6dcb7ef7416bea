import type { EventDraft } from '@billhook/contracts';
import { EXIT, Failure } from '../client/failure';

/** An event to publish, with its line if it came from a file. */
export interface Prepared {
  readonly draft: EventDraft;
  readonly line?: number;
}

export function faultIn({ line }: Pick<Prepared, 'line'>, message: string, exitCode: number = EXIT.usage): Failure {
  return new Failure(line === undefined ? message : `line ${line}: ${message}`, exitCode);
}
