import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';

export class EncodingError extends Error {}

const UTF8_MARK = Buffer.from([0xef, 0xbb, 0xbf]);

/**
 * Turns JSON text, as people and programs really save it, into UTF-8 without a byte-order mark.
 * A mark outranks the declared charset. Bytes that fit no known encoding are refused, not guessed at.
 */
export function toUtf8(bytes: Buffer, declaredCharset?: string): Buffer {
  if (bytes[0] === UTF8_MARK[0] && bytes.subarray(0, 3).equals(UTF8_MARK)) return checkedUtf8(bytes.subarray(3));
  const charset = wideEncodingOf(bytes) ?? declaredCharset;
  if (charset === undefined || /^utf-?8$/i.test(charset)) return checkedUtf8(bytes);
  return transcode(bytes, charset);
}

/** JSON starts with an ASCII character and holds no NUL, so zero bytes give UTF-16 and UTF-32 away. */
function wideEncodingOf([first, second, third, fourth]: Buffer): string | undefined {
  if (first === 0 && second === 0) return 'utf-32be';
  if (first === 0 || (first === 0xfe && second === 0xff)) return 'utf-16be';
  if (second === 0 || (first === 0xff && second === 0xfe)) return third === 0 && fourth === 0 ? 'utf-32le' : 'utf-16le';
  return undefined;
}

function transcode(bytes: Buffer, charset: string): Buffer {
  // iconv-lite also knows "base64" and "hex", which are not charsets.
  if (/base64|hex|binary/i.test(charset) || !(iconv.encodingExists(charset) as boolean)) {
    throw new EncodingError(`The charset ${JSON.stringify(charset)} is not known. Send UTF-8.`);
  }
  const text = iconv.decode(bytes, charset, { stripBOM: false });
  if (!text.isWellFormed() || !iconv.encode(text, charset, { addBOM: false }).equals(bytes)) {
    throw new EncodingError(`The text is not valid ${charset}.`);
  }
  return Buffer.from(text.replace(/^\uFEFF/, ''));
}

function checkedUtf8(bytes: Buffer): Buffer {
  if (isUtf8(bytes)) return bytes;
  throw new EncodingError('The text is not valid UTF-8. Send UTF-8, or declare the charset that it is in.');
}
