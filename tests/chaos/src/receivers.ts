import path from 'node:path';
import { Worker } from 'node:worker_threads';
import { until } from '@billhook/testing';
import type { Arrival, Records } from './records';

export type Behaviour = 'healthy' | 'flaky' | 'hanging';

export interface Conduct {
  mayHang: boolean;
  /** The endpoint that is to acknowledge one event and leave it out of the records. */
  swallowingEndpoint?: string;
}

export type ReceiverNews =
  | { readonly type: 'listening'; readonly url: string }
  | { readonly type: 'arrived'; readonly arrival: Arrival }
  /** The sender has given up on a request that hung. */
  | { readonly type: 'ended'; readonly place: number; readonly at: number };

/** The receivers of all endpoints, and what they got. The end of an endpoint's name says how it answers. */
export class Receivers {
  /** For each endpoint, the highest number of an event that it has had. */
  readonly newest = new Map<string, number>();
  private readonly thread: Worker;
  private url: string | undefined;

  constructor(
    private readonly records: Records,
    seed: number,
  ) {
    this.thread = new Worker(path.resolve('dist', 'tools', 'chaos-receivers.js'), { workerData: seed });
    this.thread.on('message', (news: ReceiverNews) => this.note(news));
  }

  async listening(): Promise<void> {
    await until(() => this.url);
  }

  /** An endpoint moves to another URL by changing `revision`. */
  urlOf(endpoint: string, revision: number): string {
    return `${this.url}/${endpoint}/${revision}`;
  }

  behave(changes: Partial<Conduct>): void {
    this.thread.postMessage(changes);
  }

  async close(): Promise<void> {
    await this.thread.terminate();
  }

  private note(news: ReceiverNews): void {
    if (news.type === 'listening') this.url = news.url;
    else if (news.type === 'ended') (this.records.arrivals[news.place] as Arrival).endedAt = news.at;
    else {
      const { endpoint, n } = news.arrival;
      this.newest.set(endpoint, Math.max(n, this.newest.get(endpoint) ?? -1));
      this.records.arrivals.push(news.arrival);
    }
  }
}
