import { type Choice, prune } from './prune';
import { DEFAULT_MAX_DEPTH, type JsonKind, kindStartingWith, scan, SLOT, type Tape, textBetween } from './scanner';

/** A value in a scanned document. Going down from it reads no bytes again, except for the keys on the way. */
export class JsonNode {
  readonly kind: JsonKind;
  private slots: Map<string, number> | number[] | undefined;
  private children: Map<string, JsonNode> | undefined;
  private decoded: string | undefined;

  private constructor(
    private readonly source: Buffer,
    private readonly tape: Tape,
    private readonly slot: number,
    /** How many levels below this value are on the tape. */
    private readonly levels: number,
  ) {
    this.kind = kindStartingWith(source[this.field(slot, 0)]);
  }

  /** Throws unless `bytes` is one JSON value. A value below `levels` is scanned again if it is ever entered. */
  static of(bytes: Buffer, levels = Infinity, maxDepth = DEFAULT_MAX_DEPTH): JsonNode {
    return new JsonNode(bytes, scan(bytes, { maxDepth, levels }), 0, levels);
  }

  /** Like `of`, but stops with a `JsonWidthError` at the first container with more entries than its level's width. */
  static within(bytes: Buffer, widths: readonly number[]): JsonNode {
    const levels = widths.length;
    return new JsonNode(bytes, scan(bytes, { maxDepth: DEFAULT_MAX_DEPTH, levels, widths }), 0, levels);
  }

  /** As it was written. */
  get bytes(): Buffer {
    return this.source.subarray(this.field(this.slot, 0), this.field(this.slot, 1));
  }

  /** The text of a string, and the spelling of any other value. */
  get text(): string {
    return (this.decoded ??= this.kind === 'string' ? this.stringAt(this.slot) : this.bytes.toString());
  }

  /** How many values and keys the scan has noted. */
  get noted(): number {
    return this.tape.length / SLOT;
  }

  /** In their order, repeated keys included; undefined unless it is an object. */
  members(): [key: string, value: JsonNode][] | undefined {
    if (this.kind !== 'object') return undefined;
    if (this.levels === 0) return JsonNode.of(this.bytes, 1).members();
    return this.valueSlots().map((slot) => [this.stringAt(slot - SLOT), this.nodeAt(slot)]);
  }

  /** Like `members`, with each member as it was written, from its key to the end of its value. */
  writtenMembers(): [key: string, member: Buffer][] | undefined {
    if (this.kind !== 'object') return undefined;
    if (this.levels === 0) return JsonNode.of(this.bytes, 1).writtenMembers();
    return this.valueSlots().map((slot) => [
      this.stringAt(slot - SLOT),
      this.source.subarray(this.field(slot - SLOT, 0), this.field(slot, 1)),
    ]);
  }

  /** Undefined unless it is an array. */
  items(): JsonNode[] | undefined {
    if (this.kind !== 'array') return undefined;
    if (this.levels === 0) return JsonNode.of(this.bytes, 1).items();
    return this.valueSlots().map((slot) => this.nodeAt(slot));
  }

  /** Follows keys and array indexes. Of a repeated key the last counts, as it does for `JSON.parse`. */
  at(path: readonly string[]): JsonNode | undefined {
    let node = path.length === 0 ? this : this.child(path[0] ?? '');
    for (let step = 1; node && step < path.length; step++) node = node.child(path[step] ?? '');
    return node;
  }

  /** Only the chosen parts, as they were written; undefined if there are none. */
  pruned(choice: Choice): Buffer | undefined {
    if (this.levels !== Infinity) return JsonNode.of(this.bytes).pruned(choice);
    return prune(this.source, this.tape, this.slot, choice);
  }

  /** Gives the same node each time, so that whatever was decoded from it is decoded once. */
  private child(step: string): JsonNode | undefined {
    const known = this.children?.get(step);
    if (known || (this.kind !== 'object' && this.kind !== 'array')) return known;
    if (this.levels === 0) return JsonNode.of(this.bytes, 1).child(step);
    this.slots ??= this.kind === 'array' ? this.valueSlots() : this.slotsByKey();
    const slot = Array.isArray(this.slots) ? this.slots[/^\d+$/.test(step) ? Number(step) : -1] : this.slots.get(step);
    if (slot === undefined) return undefined;
    // "01" and "1" are the same item.
    const name = Array.isArray(this.slots) ? String(Number(step)) : step;
    const child = (this.children ??= new Map<string, JsonNode>()).get(name) ?? this.nodeAt(slot);
    this.children.set(name, child);
    return child;
  }

  private slotsByKey(): Map<string, number> {
    const slots = new Map<string, number>();
    for (const slot of this.valueSlots()) slots.set(this.stringAt(slot - SLOT), slot);
    return slots;
  }

  private valueSlots(): number[] {
    const slots = [];
    const key = this.kind === 'object' ? SLOT : 0;
    const end = this.field(this.slot, 2);
    for (let slot = this.slot + SLOT; slot < end; slot = this.field(slot + key, 2)) slots.push(slot + key);
    return slots;
  }

  private nodeAt(slot: number): JsonNode {
    return new JsonNode(this.source, this.tape, slot, this.levels - 1);
  }

  private stringAt(slot: number): string {
    return textBetween(this.source, this.field(slot, 0), this.field(slot, 1));
  }

  private field(slot: number, offset: 0 | 1 | 2): number {
    return this.tape[slot + offset] ?? 0;
  }
}

/** The members of an object in their order, repeated keys included; undefined for any other JSON value. */
export function membersOf(bytes: Buffer, maxDepth = DEFAULT_MAX_DEPTH): [key: string, value: Buffer][] | undefined {
  return JsonNode.of(bytes, 1, maxDepth)
    .members()
    ?.map(([key, value]) => [key, value.bytes]);
}

/** The items of an array; undefined for any other JSON value. */
export function itemsOf(bytes: Buffer, maxDepth = DEFAULT_MAX_DEPTH): Buffer[] | undefined {
  return JsonNode.of(bytes, 1, maxDepth)
    .items()
    ?.map((item) => item.bytes);
}

/** Follows keys and array indexes. Of a repeated key the last counts, as it does for `JSON.parse`. */
export function valueAt(bytes: Buffer, path: readonly string[]): Buffer | undefined {
  return JsonNode.of(bytes, path.length).at(path)?.bytes;
}
