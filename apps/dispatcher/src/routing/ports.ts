import type { Ports } from '@billhook/delivery-core';
import { Kafka } from '@billhook/kafka';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { Backlog } from '../backlog/backlog';
import { DeferredEvents } from '../deferred/deferred-events';
import { EndpointView } from '../matching/endpoint-view';
import { Retrier } from '../retrier';
import { readRecall } from '../sending/log-tail';
import { LogWriter } from '../sending/log-writer';
import { Receivers } from '../sending/receivers';

/** The core's ports that all partitions share. Each partition adds its own offsets and timers. */
@Injectable()
export class SharedPorts implements Omit<Ports, 'partition' | 'clock'> {
  readonly log: Ports['log'];
  readonly feed: Ports['feed'];
  readonly view: Ports['view'];

  constructor(
    readonly backlog: Backlog,
    readonly deferred: DeferredEvents,
    readonly receivers: Receivers,
    log: LogWriter,
    kafka: Kafka,
    view: EndpointView,
    peers: Peers,
    retrier: Retrier,
  ) {
    this.log = {
      write: (pool, write, done) => log.write(pool, write, done),
      recall: (partition, done) => void readRecall(kafka, partition).then(done),
    };
    this.feed = { read: (query, done) => void retrier.untilDone(() => peers.catalog.listEvents(query)).then(done) };
    this.view = {
      confirm: (done) => void retrier.untilDone(() => view.catchUp()).then(done),
      interests: (endpointId, done) =>
        void retrier
          .untilDone(() => peers.endpoints.getInterests({ endpointId }))
          .then(({ interests }) => done(interests)),
    };
  }
}
