// Copies the chosen parts of a scanned document. It works on the tape and makes no object for a value, because a
// document can hold a hundred thousand of them.
import { kindStartingWith, SLOT, type Tape, textBetween } from './scanner';

/** What is wanted of one value. */
export interface Choice {
  readonly isWhole: boolean;
  readonly isNothing: boolean;
  member(key: string): Choice;
  item(index: number): Choice;
}

const [COMMA, OPEN_BRACE, CLOSE_BRACE] = [0x2c, 0x7b, 0x7d];
/** Below this, a loop is faster than a call into `Buffer.copy`. */
const SHORT_BYTES = 64;

/**
 * Undefined if the value holds nothing that is chosen. In an array, an object that lacks what is chosen stays as `{}`,
 * so that the others keep their indexes. The tape must have every level.
 */
export function prune(source: Buffer, tape: Tape, root: number, rootChoice: Choice): Buffer | undefined {
  const at = (index: number): number => tape[index] ?? 0;
  const output = Buffer.allocUnsafe(at(root + 1) - at(root));
  let length = 0;

  const copy = (from: number, to: number): void => {
    if (to - from >= SHORT_BYTES) length += source.copy(output, length, from, to);
    else for (let byte = from; byte < to; byte++) output[length++] = source[byte] ?? 0;
  };

  /** If it returns false, what it has written is of no use. */
  const write = (slot: number, choice: Choice): boolean => {
    const [start, end] = [at(slot), at(slot + 1)];
    if (choice.isWhole) {
      copy(start, end);
      return true;
    }
    const kind = kindStartingWith(source[start]);
    if (kind !== 'object' && kind !== 'array') return false;
    const keySlots = kind === 'object' ? SLOT : 0;
    const after = at(slot + 2);
    let isFound = kind === 'array' && slot + SLOT === after;
    copy(start, start + 1);
    const inside = length;
    for (let entry = slot + SLOT, index = 0; entry < after; entry = at(entry + keySlots + 2), index++) {
      const value = entry + keySlots;
      const wanted = keySlots ? choice.member(textBetween(source, at(entry), at(entry + 1))) : choice.item(index);
      if (wanted.isNothing) continue;
      const beforeEntry = length;
      if (length > inside) output[length++] = COMMA;
      copy(at(entry), at(value));
      const beforeValue = length;
      if (write(value, wanted)) isFound = true;
      else if (kind === 'array' && source[at(value)] === OPEN_BRACE) {
        length = beforeValue;
        output[length++] = OPEN_BRACE;
        output[length++] = CLOSE_BRACE;
      } else length = beforeEntry;
    }
    copy(end - 1, end);
    return isFound;
  };

  // A copy, so that a few bytes do not keep a large buffer alive.
  return write(root, rootChoice) ? Buffer.from(output.subarray(0, length)) : undefined;
}
