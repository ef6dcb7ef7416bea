import type { BinaryReader, BinaryWriter } from '@bufbuild/protobuf/wire';

export interface MessageCodec<Message> {
  encode(message: Message, writer?: BinaryWriter): BinaryWriter;
  decode(bytes: BinaryReader | Uint8Array): Message;
  fromPartial(fields: object): Message;
}

export interface ServiceDefinition {
  readonly name: string;
  readonly fullName: string;
  readonly methods: Readonly<
    Record<
      string,
      {
        name: string;
        requestType: MessageCodec<unknown>;
        responseType: MessageCodec<unknown>;
        /** Such a method answers each request with one reply, in order, so both sides can treat it as unary. */
        requestStream: boolean;
      }
    >
  >;
}

type MessageOf<Codec> = Codec extends { decode(bytes: Uint8Array): infer Message } ? Message : never;

/** A message of which any field may be left at its default. */
export type Fields<T> = T extends Uint8Array | string | number | boolean | undefined
  ? T
  : T extends readonly (infer Item)[]
    ? readonly Fields<Item>[]
    : { readonly [Key in keyof T]?: Fields<T[Key]> };

/** A service as its callers see it. A call rejects with a `Refusal`. */
export type Client<Service extends ServiceDefinition> = {
  readonly [Method in keyof Service['methods']]: (
    request: Fields<MessageOf<Service['methods'][Method]['requestType']>>,
  ) => Promise<MessageOf<Service['methods'][Method]['responseType']>>;
};

/** A service as its controller implements it. */
export type Handlers<Service extends ServiceDefinition> = {
  [Method in keyof Service['methods']]: (
    request: MessageOf<Service['methods'][Method]['requestType']>,
  ) => Promise<MessageOf<Service['methods'][Method]['responseType']> | void>;
};

/** Protobuf cannot mark a nested message as required; this does, where it is read. */
export function present<T>(value: T | undefined): T {
  if (value === undefined) throw new Error('A message lacks a required part.');
  return value;
}
