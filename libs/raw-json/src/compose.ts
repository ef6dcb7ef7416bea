// Builds JSON around values that stay as they were written.
import { kindOf } from './scanner';

const [OPEN, CLOSE, COMMA] = ['{', '}', ','].map((text) => Buffer.from(text)) as [Buffer, Buffer, Buffer];

/** `"key":value`, where `value` is JSON text. */
export function memberOf(key: string, value: Buffer | string): Buffer {
  return Buffer.concat([
    Buffer.from(`${JSON.stringify(key)}:`),
    typeof value === 'string' ? Buffer.from(value) : value,
  ]);
}

export function objectOf(members: readonly Buffer[]): Buffer {
  return Buffer.concat([OPEN, ...members.flatMap((member, at) => (at === 0 ? [member] : [COMMA, member])), CLOSE]);
}

/** The object with more members at its end. It must have no white space around it. */
export function withMembers(object: Buffer, members: readonly Buffer[]): Buffer {
  if (kindOf(object) !== 'object') throw new Error('Only an object can take members.');
  if (members.length === 0) return object;
  const inside = object.subarray(1, -1);
  // Every member has a quoted key.
  return objectOf(inside.includes('"') ? [inside, ...members] : members);
}
