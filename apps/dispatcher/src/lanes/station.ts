import type { Database } from '@billhook/database';
import type { DeadLetters } from '@billhook/kafka';
import type { Peers } from '@billhook/rpc';
import type { Backlog, Place } from '../backlog/backlog';
import type { Lifetime } from '../lifetime';
import type { EndpointView } from '../matching/endpoint-view';
import type { Courier } from '../sending/courier';
import type { Journal } from '../sending/journal';
import type { FairShare } from './fair-share';

/** What all the lanes of a process share. */
export interface Equipment {
  readonly view: EndpointView;
  readonly courier: Courier;
  readonly journal: Journal;
  readonly backlog: Backlog;
  readonly database: Database;
  readonly peers: Peers;
  readonly deadLetters: DeadLetters;
  readonly lifetime: Lifetime;
  readonly fairShare: FairShare;
  /** Counts the jobs that have been started and whose outcome is not durable yet. */
  readonly underWay: { count: number };
}

/** The same, as the lanes of one partition see it. */
export interface Station extends Equipment {
  readonly place: Place;
  /** False if this process may have lost the partition, or may not know of a change to an endpoint. */
  maySend(): boolean;
}
