// Array parameters in PostgreSQL's binary format, for `unnest`. The driver sends a Buffer as it is, while for a
// JavaScript array it would escape every quote in a payload, and the server would have to undo that.

const BYTEA = 17;
const TEXT = 25;
const HEADER_BYTES = 20;

type Element = Buffer | string | null | undefined;

function binaryArray(elementType: number, elements: readonly Element[]): Buffer {
  let size = HEADER_BYTES;
  for (const element of elements) size += 4 + (element ? Buffer.byteLength(element) : 0);
  const array = Buffer.allocUnsafe(size);
  // Dimensions, may hold nulls, element type, length, lower bound.
  [1, 1, elementType, elements.length, 1].forEach((field, index) => array.writeInt32BE(field, 4 * index));
  let at = HEADER_BYTES;
  for (const element of elements) {
    const length = typeof element === 'string' ? array.write(element, at + 4) : (element?.copy(array, at + 4) ?? -1);
    array.writeInt32BE(length, at);
    at += 4 + Math.max(length, 0);
  }
  return array;
}

/** `unnest` pads its shorter arrays with nulls, so a column that no row has need not be sent. */
function unlessAllAbsent<T>(elements: readonly T[]): readonly T[] {
  return elements.some((element) => element !== undefined && element !== null) ? elements : [];
}

export function textArray(elements: readonly Element[]): Buffer {
  return binaryArray(TEXT, unlessAllAbsent(elements));
}

export function bytesArray(elements: readonly Buffer[]): Buffer {
  return binaryArray(BYTEA, elements);
}

/** The text form of an array of numbers, booleans or UUIDs, none of which needs escaping. */
export function plainArray(elements: readonly (number | boolean | string | undefined)[]): string {
  return `{${unlessAllAbsent(elements)
    .map((element) => element ?? 'NULL')
    .join(',')}}`;
}
