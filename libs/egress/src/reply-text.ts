// Makes the start of a reply's body readable in the log, whatever it was compressed or encoded with.
import type { Transform } from 'node:stream';
import zlib from 'node:zlib';

export const KEPT_BYTES = 1024;
/** Output comes in pieces of this size and only the first few are taken, so a tiny body cannot unpack to gigabytes. */
const PIECE = { chunkSize: 16 * 1024 };
const MOST_CODINGS = 2;

const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH, ZSTD_e_flush, ZSTD_d_windowLogMax } = zlib.constants;

/** The flushes let a body that was cut off give what it has. */
function decompressorFor(coding: string, bytes: Buffer): Transform | undefined {
  const options = { ...PIECE, finishFlush: Z_SYNC_FLUSH };
  if (coding === 'gzip' || coding === 'x-gzip') return zlib.createUnzip(options);
  // Some servers leave out the zlib header that `deflate` calls for.
  if (coding === 'deflate') return hasZlibHeader(bytes) ? zlib.createInflate(options) : zlib.createInflateRaw(options);
  if (coding === 'br') return zlib.createBrotliDecompress({ ...PIECE, finishFlush: BROTLI_OPERATION_FLUSH });
  if (coding !== 'zstd') return undefined;
  return zlib.createZstdDecompress({ ...PIECE, finishFlush: ZSTD_e_flush, params: { [ZSTD_d_windowLogMax]: 23 } });
}

function hasZlibHeader(bytes: Buffer): boolean {
  return bytes.length >= 2 && (bytes.readUInt8(0) & 0x0f) === 8 && bytes.readUInt16BE(0) % 31 === 0;
}

/** In the order in which they were applied. */
export function codingsOf(headers: ReadonlyMap<string, string>): string[] {
  const [content, transfer] = [headers.get('content-encoding'), headers.get('transfer-encoding')];
  if (content === undefined && (transfer === undefined || transfer === 'chunked')) return [];
  const names = `${content ?? ''},${transfer ?? ''}`.toLowerCase().split(/[\s,]+/);
  return names.filter((name) => name !== '' && name !== 'chunked' && name !== 'identity');
}

export function isGzip(bytes: Buffer): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

/** Never rejects. A body that its header calls compressed may be plain, and is then given as it is. */
export async function decompressed(body: Buffer, codings: readonly string[]): Promise<Buffer> {
  let bytes = body;
  for (const coding of codings.slice(-MOST_CODINGS).toReversed()) bytes = (await firstPiece(coding, bytes)) ?? bytes;
  if (bytes !== body || !/[\0-\x08\x0e-\x1a]/.test(body.toString('latin1', 0, KEPT_BYTES))) return bytes; // eslint-disable-line no-control-regex
  return Buffer.from('(The reply is compressed, and could not be unpacked.)');
}

function firstPiece(coding: string, bytes: Buffer): Promise<Buffer | undefined> {
  const stream = decompressorFor(coding, bytes);
  const pieces: Buffer[] = [];
  return new Promise((resolve) => {
    const finish = (): void => {
      stream?.destroy();
      resolve(pieces.length > 0 ? Buffer.concat(pieces) : undefined);
    };
    if (!stream) return finish();
    let size = 0;
    stream.on('data', (piece: Buffer) => {
      pieces.push(piece);
      if ((size += piece.length) >= PIECE.chunkSize) finish();
    });
    stream.on('error', finish).on('end', finish).end(bytes);
  });
}

/** At most `KEPT_BYTES` of UTF-8, ending between two characters. */
export function asUtf8(body: Buffer, contentType = ''): Buffer {
  if (body.length === 0) return body;
  const start = body.subarray(0, 2 * KEPT_BYTES);
  const declared = /charset\s*=\s*["']?([\w-]+)/i;
  const label = (declared.exec(contentType) ?? declared.exec(start.toString('latin1')))?.[1];
  const mark = start.length >= 2 ? start.readUInt16BE(0) : 0;
  const utf16 = mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : /^utf-16/i.test(label ?? '') && label;
  // Many servers declare Latin-1 by default and send UTF-8, which other encodings hardly ever pass for.
  const text =
    (utf16 ? decode(start, utf16) : decode(start, 'utf-8', true)) ??
    decode(start, label ?? 'windows-1252') ??
    start.toString();
  const kept = Buffer.allocUnsafe(Math.min(KEPT_BYTES, Buffer.byteLength(text)));
  return kept.subarray(0, kept.write(text));
}

function decode(bytes: Buffer, label: string, fatal = false): string | undefined {
  try {
    // As a stream, so that a character which was cut in two is left out.
    return new TextDecoder(label, { fatal }).decode(bytes, { stream: bytes.length >= KEPT_BYTES });
  } catch {
    return undefined;
  }
}
