import type { Settings } from '@billhook/settings';
import type { Log } from '@billhook/telemetry';
import type { Faults } from './faults';
import type { Metadata } from './metadata';

/** What the parts of a `Kafka` client share, and need of it. */
export interface ClientContext {
  readonly settings: Settings;
  readonly log: Log;
  readonly metadata: Metadata;
  readonly faults: Faults;
  readonly partitionCount: number;
  widthOf(topic: string): number;
  reportFailure(subject: string, error: unknown): void;
}
