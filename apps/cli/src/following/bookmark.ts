// What `listen` remembers between runs, in the user's state folder.
import { createHash, randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';
import { Failure } from '../client/failure';
import type { Position } from './feed';

interface Saved {
  readonly secret: string;
  readonly position?: Position;
}

export class Bookmark {
  private readonly file: string;
  private saved: Saved;

  /** Listeners that differ in any part of `identity` have a bookmark each. */
  constructor(identity: readonly unknown[]) {
    const folder = path.join(process.env.XDG_STATE_HOME || path.join(homedir(), '.local', 'state'), 'billhook');
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    this.file = path.join(
      folder,
      `listen-${createHash('sha256').update(JSON.stringify(identity)).digest('hex').slice(0, 16)}.json`,
    );
    this.saved = existsSync(this.file) ? this.read() : { secret: `whsec_${randomBytes(16).toString('hex')}` };
  }

  get secret(): string {
    return this.saved.secret;
  }

  get position(): Position | undefined {
    return this.saved.position;
  }

  moveTo(position: Position): void {
    this.saved = { ...this.saved, position };
    const draft = `${this.file}.${process.pid}`;
    writeFileSync(draft, JSON.stringify(this.saved), { mode: 0o600 });
    renameSync(draft, this.file);
  }

  private read(): Saved {
    try {
      const saved = JSON.parse(readFileSync(this.file, 'utf8')) as Saved;
      if (typeof saved.secret !== 'string') throw new Error('it has no secret');
      return saved;
    } catch (error) {
      throw new Failure(`Cannot read ${this.file}: ${(error as Error).message}. Delete it to start afresh.`);
    }
  }
}
