import { present, type Problem, type Submission } from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import { telemetry } from '@billhook/telemetry';
import type { Acceptor } from './acceptor';

/**
 * For events that come with no caller to answer: the records of a topic, and the rows of a table. Each is a submission of
 * its own, so that a refused one takes no other with it, and they are numbered in order. `submissionOf` may throw a
 * `Refusal`, and `warn` gets the warnings that an answer would have carried.
 */
export async function acceptEach<Source>(
  acceptor: Acceptor,
  sources: readonly Source[],
  submissionOf: (source: Source) => Submission,
  warn: (warning: Error) => void,
): Promise<{ accepted: Source[]; refused: [Source, Problem][] }> {
  const accepted: Source[] = [];
  const refused: [Source, Problem][] = [];
  const readable = sources.flatMap((source) => {
    try {
      return [{ source, submission: submissionOf(source) }];
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      telemetry.metrics?.count('publishesRefused', 1, { kind: error.kind });
      refused.push([source, error.toProblem()]);
      return [];
    }
  });
  const verdicts = await acceptor.accept(readable.map(({ submission }) => submission));
  for (const [index, { source }] of readable.entries()) {
    const { problem, receipts } = present(verdicts[index]);
    for (const { id, warnings } of receipts)
      for (const { param, message } of warnings) warn(new Error(`Event ${id}, ${param}: ${message}`));
    if (problem) refused.push([source, problem]);
    else accepted.push(source);
  }
  return { accepted, refused };
}
