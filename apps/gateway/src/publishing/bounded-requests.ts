// Two bytes of protobuf make an event, so a message that gRPC admits could decode to millions of objects, and that
// before its key is checked. Here its fields are counted first, and no further than their limits.
import { EventDraft, type MessageCodec, PublishBatchRequest, PublisherDefinition } from '@billhook/contracts';
import {
  MAX_BATCH_EVENTS,
  MAX_FIELDS,
  MAX_REFERENCES,
  Refusal,
  refusingUnder,
  tooManyFields,
  tooManyReferences,
  wrongBatchSize,
} from '@billhook/domain';
import { type BinaryReader, WireType } from '@bufbuild/protobuf/wire';

const EVENTS_FIELD = 1;
const RENDITIONS_FIELD = 8;
const REFERENCES_FIELD = 10;

/** `enter` reads a length-delimited field and returns true, or leaves it to be skipped. */
function walk(reader: BinaryReader, end: number, maxFields: number, enter?: (field: number) => boolean): void {
  for (let fields = 0; reader.pos < end; fields++) {
    if (fields === maxFields) throw tooManyFields(undefined);
    const [field, type] = reader.tag();
    if (type !== WireType.LengthDelimited || !enter?.(field)) reader.skip(type, field);
  }
  if (reader.pos > end) throw new RangeError('a field runs past the end of its message');
}

function endOfField(reader: BinaryReader): number {
  return reader.uint32() + reader.pos;
}

function countDraft(reader: BinaryReader, end: number): void {
  let references = 0;
  walk(reader, end, MAX_FIELDS, (field) => {
    if (field === REFERENCES_FIELD && ++references > MAX_REFERENCES) throw tooManyReferences();
    if (field === RENDITIONS_FIELD) walk(reader, endOfField(reader), MAX_FIELDS);
    return field === RENDITIONS_FIELD;
  });
}

function countBatch(reader: BinaryReader, end: number): void {
  let events = 0;
  walk(reader, end, MAX_BATCH_EVENTS + MAX_FIELDS, (field) => {
    if (field !== EVENTS_FIELD) return false;
    if (events === MAX_BATCH_EVENTS) throw wrongBatchSize();
    refusingUnder(`events.${events++}`, () => countDraft(reader, endOfField(reader)));
    return true;
  });
}

/** The refusal takes the message's place, because gRPC answers whatever a decoder throws with INTERNAL. */
function counted<Message>(
  codec: MessageCodec<Message>,
  count: (reader: BinaryReader, end: number) => void,
): MessageCodec<Message | Refusal> {
  const decode = (reader: BinaryReader): Message | Refusal => {
    try {
      count(reader, reader.len);
      reader.pos = 0;
      return codec.decode(reader);
    } catch (error) {
      if (error instanceof Refusal) return error;
      return new Refusal(
        'malformed',
        'invalid_request',
        `The message is not valid protobuf: ${(error as Error).message}.`,
      );
    }
  };
  return { ...codec, decode } as MessageCodec<Message | Refusal>;
}

const { publish, publishBatch } = PublisherDefinition.methods;

export const BOUNDED_PUBLISHER = {
  ...PublisherDefinition,
  methods: {
    publish: { ...publish, requestType: counted(EventDraft, countDraft) },
    publishBatch: { ...publishBatch, requestType: counted(PublishBatchRequest, countBatch) },
  },
};
