import { Failure } from './failure';
import { codingsOf, isGzip, KEPT_BYTES } from './reply-text';

/** Up to here a body is read to its end, which keeps the connection usable. Then the connection is dropped. */
export const READ_BYTES = 64 * 1024;
/** The limit on everything but the body: status lines and headers (of 1xx answers too), chunk sizes and trailers. */
const MAX_FRAMING_BYTES = 64 * 1024;
const NO_BODY: Buffer = Buffer.alloc(0);
const LINE_FEED = 0x0a;

const STATUS_LINE = /^\s*HTTP\/(\d(?:\.\d)?)[ \t]+([1-9]\d\d)(?!\d)/i;
const FIELD_LINE = /^[!#$%&'*+.^`|~\w-]+:/;
const CHUNK_SIZE = /^([\da-f]{1,12})[ \t]*(?:;|$)/i;

type Part = 'status' | 'fields' | 'body' | 'chunk size' | 'chunk' | 'chunk end' | 'trailers' | 'end';

/**
 * Reads one HTTP/1.1 response to a POST (RFC 9112), and as curl does, untidy ones too. Endpoints of different accounts
 * may share a connection, so any doubt about where the response ends makes it unusable for another request.
 */
export class ReplyReader {
  /** Set as soon as the final status has come, whatever follows it. */
  status: number | undefined;
  /** By their names in lower case. Repeated fields are joined with commas. */
  readonly headers = new Map<string, string>();
  /** Its start, as it came. All that is read of a compressed one, which may give nothing before its block is whole. */
  body = NO_BODY;
  /** Whether the response has ended, and the connection can carry another request. */
  isReusable = false;
  private part: Part = 'status';
  private partialLine = '';
  private announcedStatus = 0;
  private persistent = false;
  private lastField = '';
  private isCompressed = false;
  /** Its length makes no sense, so its body is whatever has come with the head. */
  private isUnframed = false;
  private bytesLeft = 0;
  private bodyBytes = 0;
  private framingBytes = 0;

  constructor(private readonly keepsWholeBody = false) {}

  /** Returns whether there is no more to read. Throws a `Failure` for what is not HTTP. */
  read(bytes: Buffer): boolean {
    let at = 0;
    while (at < bytes.length && this.part !== 'end')
      at = this.part === 'body' || this.part === 'chunk' ? this.readData(bytes, at) : this.readLine(bytes, at);
    this.isReusable = this.part === 'end' && this.persistent && at === bytes.length;
    return this.part === 'end' || this.isUnframed || this.bodyBytes > READ_BYTES;
  }

  /** A response without a length ends when its connection does. */
  get endsAtClose(): boolean {
    return this.bytesLeft === Infinity;
  }

  private readData(bytes: Buffer, from: number): number {
    const length = Math.min(this.bytesLeft, bytes.length - from);
    this.isCompressed ||= isGzip(this.bodyBytes === 0 ? bytes.subarray(from, from + 2) : this.body);
    const kept = Math.min(
      length,
      (this.isCompressed || this.keepsWholeBody ? READ_BYTES : KEPT_BYTES) - this.body.length,
    );
    if (kept > 0) this.body = Buffer.concat([this.body, bytes.subarray(from, from + kept)]);
    this.bodyBytes += length;
    this.bytesLeft -= length;
    if (this.bytesLeft === 0) this.part = this.part === 'body' ? 'end' : 'chunk end';
    return from + length;
  }

  private readLine(bytes: Buffer, from: number): number {
    const end = bytes.indexOf(LINE_FEED, from);
    const next = end < 0 ? bytes.length : end + 1;
    this.framingBytes += next - from;
    if (this.framingBytes > MAX_FRAMING_BYTES) throw notHttp('its headers are too long');
    const line = this.partialLine + bytes.toString('latin1', from, end < 0 ? next : end);
    this.partialLine = end < 0 ? line : '';
    if (end >= 0) this.take(line.endsWith('\r') ? line.slice(0, -1) : line);
    else if (this.part === 'status') this.takePartialStatus(line);
    return next;
  }

  private takePartialStatus(line: string): void {
    if (!'HTTP/'.startsWith(line.trimStart().slice(0, 5).toUpperCase())) throw notHttp('it has no status line');
    const status = Number(STATUS_LINE.exec(line)?.[2]);
    this.status = status >= 200 ? status : undefined;
  }

  private take(line: string): void {
    if (this.part === 'status') this.takeStatus(line);
    else if (this.part === 'chunk size') this.takeChunkSize(line);
    else if (this.part === 'chunk end') {
      if (line !== '') throw notHttp('a chunk is longer than its size');
      this.part = 'chunk size';
    } else if (this.part === 'trailers') this.part = line === '' ? 'end' : 'trailers';
    else if (line === '') this.endHead();
    else this.takeField(line);
  }

  private takeStatus(line: string): void {
    const match = STATUS_LINE.exec(line);
    if (!match && line.trim() === '') return;
    this.announcedStatus = Number(match?.[2]);
    this.status = this.announcedStatus >= 200 ? this.announcedStatus : undefined;
    if (!match) throw notHttp('it has no status line');
    this.persistent = match[1] === '1.1';
    this.part = 'fields';
  }

  private takeField(line: string): void {
    if (!FIELD_LINE.test(line)) this.persistent = false;
    const continued = /^[ \t]/.test(line) ? this.headers.get(this.lastField) : undefined;
    if (continued !== undefined) return void this.headers.set(this.lastField, `${continued} ${line.trim()}`.trim());
    const colon = line.indexOf(':');
    if (colon < 0) return;
    const name = (this.lastField = line.slice(0, colon).trim().toLowerCase());
    const value = line.slice(colon + 1).trim();
    const earlier = this.headers.get(name);
    this.headers.set(name, earlier === undefined || earlier === value ? value : `${earlier}, ${value}`);
  }

  private takeChunkSize(line: string): void {
    const size = CHUNK_SIZE.exec(line)?.[1];
    if (size === undefined) throw notHttp('a chunk has no size');
    this.bytesLeft = parseInt(size, 16);
    this.part = this.bytesLeft === 0 ? 'trailers' : 'chunk';
  }

  private endHead(): void {
    const { headers, announcedStatus: status } = this;
    if (status === 101) throw notHttp('it switches protocols');
    if (status < 200) {
      headers.clear();
      this.part = 'status';
      return;
    }
    const coding = headers.get('transfer-encoding');
    const length = headers.get('content-length');
    this.isUnframed = coding === undefined && length !== undefined && !/^\d{1,15}$/.test(length);
    this.isCompressed = codingsOf(headers).length > 0;
    const announcesBody = coding !== undefined || (length !== undefined && length !== '0');
    if (/\bclose\b/i.test(headers.get('connection') ?? '') || (coding !== undefined && length !== undefined))
      this.persistent = false;
    if (status === 204 || status === 304) {
      this.persistent &&= !announcesBody;
      this.part = 'end';
    } else if (coding !== undefined && /(?:^|[, ])chunked$/i.test(coding)) this.part = 'chunk size';
    else {
      this.bytesLeft = coding === undefined && length !== undefined && !this.isUnframed ? Number(length) : Infinity;
      this.part = this.bytesLeft === 0 ? 'end' : 'body';
    }
  }
}

function notHttp(reason: string): Failure {
  return new Failure('connection', `The answer is not valid HTTP: ${reason}.`);
}
