import { createSocket } from 'node:dgram';
import { once } from 'node:events';

const HEADER_BYTES = 12;
const TYPE_A = 1;
const TYPE_AAAA = 28;
const IPV6_LOOPBACK = [...Array<number>(15).fill(0), 1];
const NO_SUCH_NAME = 3;

/** A real DNS server on loopback, so that no test asks anyone else about a name. */
export class NameServer {
  /** A name's IPv4 address, or `silent` to leave its queries unanswered. Other names do not exist. */
  readonly names = new Map<string, string>();
  /** The names that also have the IPv6 address `::1`. */
  readonly ipv6Names = new Set<string>();
  /** Seconds, up to 255. */
  ttl = 0;
  private readonly socket = createSocket('udp4');

  static async listen(): Promise<NameServer> {
    const server = new NameServer();
    server.socket.on('message', (query, peer) => {
      const answer = server.answer(query);
      if (answer) server.socket.send(answer, peer.port, peer.address);
    });
    await once(server.socket.bind(0, '127.0.0.1').unref(), 'listening');
    return server;
  }

  get address(): string {
    return `127.0.0.1:${this.socket.address().port}`;
  }

  close(): void {
    this.socket.close();
  }

  private answer(query: Buffer): Buffer | undefined {
    const labels: string[] = [];
    let at = HEADER_BYTES;
    for (let length = query.readUInt8(at); length > 0; length = query.readUInt8((at += length + 1))) {
      labels.push(query.toString('latin1', at + 1, at + 1 + length));
    }
    const [name, type] = [labels.join('.').toLowerCase(), query.readUInt16BE(at + 1)];
    const address = this.names.get(name);
    const ipv6 = type === TYPE_AAAA && this.ipv6Names.has(name) ? IPV6_LOOPBACK : undefined;
    if (address === 'silent' && !ipv6) return undefined;
    const found = type === TYPE_A ? address?.split('.').map(Number) : ipv6;
    const exists = address !== undefined || this.ipv6Names.has(name);
    const header = [0x81, 0x80 | (exists ? 0 : NO_SUCH_NAME), 0, 1, 0, found ? 1 : 0, 0, 0, 0, 0];
    // A pointer to the question's name, the type, class IN, the time to live, and the address.
    const record = found ? [0xc0, HEADER_BYTES, 0, type, 0, 1, 0, 0, 0, this.ttl, 0, found.length, ...found] : [];
    return Buffer.concat([
      query.subarray(0, 2),
      Buffer.from(header),
      query.subarray(HEADER_BYTES, at + 5),
      Buffer.from(record),
    ]);
  }
}
