import { draftOf, type Notice, Refusal } from '@billhook/domain';
import type { Peers } from '@billhook/rpc';
import type { Log } from '@billhook/telemetry';

/** Publishes the operator's own events. Safe to repeat. One that can never be accepted is logged, and holds up no other. */
export async function publishNotices(notices: readonly Notice[], { catalog }: Peers, log: Log): Promise<void> {
  if (notices.length === 0) return;
  const { verdicts } = await catalog.accept({ submissions: notices.map((notice) => ({ events: [draftOf(notice)] })) });
  notices.forEach(({ type, endpoint }, index) => {
    const problem = verdicts[index]?.problem;
    if (problem?.kind === 'unavailable') throw Refusal.from(problem);
    // A conflict means that the notice has been published before.
    if (problem && problem.kind !== 'conflict')
      log.error({ type, endpoint: endpoint.id, cause: problem.message }, 'An event for the operator was refused');
  });
}
