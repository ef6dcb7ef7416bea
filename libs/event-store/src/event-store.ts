import { type Database, isLockTimeout, isUniqueViolation, type Sql } from '@billhook/database';
import { type Decider, Refusal } from '@billhook/domain';
import { MoreThan } from 'typeorm';
import { STREAM_FORMAT, StreamEvent } from './stream-event';

export interface Change<State, Event> {
  readonly before: State | undefined;
  readonly after: State;
  readonly events: readonly Event[];
  /** The length of the stream with them. */
  readonly version: number;
}

export interface Category<State, Command, Event> {
  readonly name: string;
  readonly decider: Decider<State, Command, Event>;
  accountOf(state: State): string;
  /** Runs in the transaction of the append, so projections and outboxes never trail the stream. */
  project(sql: Sql, change: Change<State, Event>): Promise<void>;
}

/**
 * How often a command is tried. A try fails only because another writer succeeded, so running out takes this many
 * concurrent changes to one stream.
 */
const MAX_TRIES = 50;
const PAGE_SIZE = 500;
/** Well within PostgreSQL's `deadlock_timeout` of a second, after which it would fail one of the writers. */
const GIVE_WAY_AFTER_MS = 250;
/** A lock that is still held after this long is not that of a writer to give way to. */
const GIVE_WAY_FOR_MS = 2500;

/** The streams of one kind of aggregate. */
export class EventStore<State, Command, Event extends { readonly type: string }> {
  constructor(
    private readonly database: Database,
    private readonly category: Category<State, Command, Event>,
  ) {}

  async read(id: string, sql: Sql = this.database): Promise<Event[]> {
    const rows = await sql.manager.find(StreamEvent, {
      where: { category: this.category.name, stream_id: id },
      order: { version: 'ASC' },
    });
    return rows.map(({ format, data }) => {
      if (format !== STREAM_FORMAT) throw new Error(`The stream ${id} has an event of the unknown format ${format}.`);
      return data as Event;
    });
  }

  async load(id: string, sql: Sql = this.database): Promise<State | undefined> {
    return this.fold(undefined, await this.read(id, sql));
  }

  /**
   * Decides on the stream as it stands and appends the result. If another writer got there first, it decides again.
   * `commandFor` is called on every try, for commands that depend on the state.
   */
  execute(id: string, commandFor: (state: State | undefined) => Command): Promise<Change<State, Event>> {
    return this.untilWon(async () => {
      const change = this.decide(id, await this.read(id), commandFor);
      if (change.events.length > 0) await this.database.transaction((sql) => this.append(sql, id, change));
      return change;
    });
  }

  /** Like `execute`, but reads, decides and appends in one transaction that begins with `lock`. */
  executeUnder<Locked>(
    id: string,
    lock: (sql: Sql) => Promise<Locked>,
    commandFor: (state: State | undefined, locked: Locked) => Command,
  ): Promise<Change<State, Event>> {
    return this.untilWon(() =>
      this.database.transaction(async (sql) => {
        const locked = await lock(sql);
        const change = this.decide(id, await this.read(id, sql), (state) => commandFor(state, locked));
        if (change.events.length === 0) return change;
        // A writer that appends first and locks afterwards, as release 0.1.0 does, would deadlock with this one.
        await sql.query(`SET LOCAL lock_timeout = ${GIVE_WAY_AFTER_MS}`);
        await this.append(sql, id, change);
        return change;
      }),
    );
  }

  /** Projects every stream again, as a change with no events. Returns how many there are. */
  async reproject(): Promise<number> {
    const { name } = this.category;
    for (let count = 0, after = ''; ;) {
      const page = await this.database.manager.find(StreamEvent, {
        select: { stream_id: true },
        where: { category: name, version: 1, stream_id: MoreThan(after) },
        order: { stream_id: 'ASC' },
        take: PAGE_SIZE,
      });
      if (page.length === 0) return count;
      for (const { stream_id: id } of page) {
        await this.database.transaction(async (sql) => {
          const history = await this.read(id, sql);
          const state = this.fold(undefined, history);
          if (state)
            await this.category.project(sql, { before: state, after: state, events: [], version: history.length });
        });
        after = id;
        count++;
      }
    }
  }

  private fold(start: State | undefined, events: readonly Event[]): State | undefined {
    return events.reduce<State | undefined>((state, event) => this.category.decider.evolve(state, event), start);
  }

  private async untilWon(attempt: () => Promise<Change<State, Event>>): Promise<Change<State, Event>> {
    const patientUntil = performance.now() + GIVE_WAY_FOR_MS;
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      try {
        return await attempt();
      } catch (error) {
        const hasGivenWay = isLockTimeout(error) && performance.now() < patientUntil;
        if (!isUniqueViolation(error) && !hasGivenWay) throw error;
      }
    }
    throw new Refusal('conflict', 'resource_conflict', 'Too many changes to this resource at once. Try again.');
  }

  private decide(
    id: string,
    history: readonly Event[],
    commandFor: (state: State | undefined) => Command,
  ): Change<State, Event> {
    const before = this.fold(undefined, history);
    const events = this.category.decider.decide(commandFor(before), before);
    const after = this.fold(before, events);
    if (!after) throw new Error(`The command left the stream ${id} without a state.`);
    return { before, after, events, version: history.length + events.length };
  }

  private async append(sql: Sql, id: string, change: Change<State, Event>): Promise<void> {
    const expectedVersion = change.version - change.events.length;
    const rows = change.events.map((event, index) => ({
      category: this.category.name,
      stream_id: id,
      version: expectedVersion + index + 1,
      account_id: this.category.accountOf(change.after),
      type: event.type,
      format: STREAM_FORMAT,
      data: event as object,
    }));
    await sql.manager.insert(StreamEvent, rows);
    await this.category.project(sql, change);
  }
}
