/** An event-sourced aggregate: plain functions, with the time and every random value arriving in the command. */
export interface Decider<State, Command, Event> {
  /** The events that a command causes; none if there is nothing to do. Throws a `Refusal`. */
  decide(command: Command, state: State | undefined): Event[];
  evolve(state: State | undefined, event: Event): State | undefined;
}

/** Who did it, and when. Every command and every event has these. */
export interface Stamp {
  readonly actor: string;
  readonly at: number;
}
