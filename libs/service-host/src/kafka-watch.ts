import { FAULT_KINDS, type Kafka } from '@billhook/kafka';
import { type Reading, telemetry } from '@billhook/telemetry';
import type { Runtime } from './runtime';

/** Shows a service's Kafka faults in the readiness probe and the metrics. */
export function watchKafka(service: string, { faults }: Kafka, { health, alone }: Runtime): void {
  // A lone service that answers calls stays ready: without it, one family's topic would stop the API for all.
  const fails = !alone || service === 'dispatcher';
  health.readiness.watch(`${service} topics`, () => faults.check(['config']), fails);
  health.readiness.watch(`${service} kafka`, () => faults.check(FAULT_KINDS.filter((kind) => kind !== 'config')));
  telemetry.metrics?.observe(`${service} kafka`, () =>
    FAULT_KINDS.map((kind): Reading => ['kafkaFaults', faults.messages([kind]).length, { client: service, kind }]),
  );
}
