const HOUR_MS = 3_600_000;
const PRAGUE = new Intl.DateTimeFormat('en', { timeZone: 'Europe/Prague', timeZoneName: 'longOffset' });

// Asking Intl costs more than the rest of a delivery's body, and the offset changes only on the hour.
let known = { hour: NaN, offsetHours: 0 };

/** Prague time with milliseconds and a numeric offset, as in `2026-03-04T09:15:00.412+01:00`. */
export function timeOf(ms: number): string {
  const hour = Math.floor(ms / HOUR_MS);
  if (hour !== known.hour) known = { hour, offsetHours: Number(/GMT\+(\d\d)/.exec(PRAGUE.format(ms))?.[1]) };
  return `${new Date(ms + known.offsetHours * HOUR_MS).toISOString().slice(0, -1)}+0${known.offsetHours}:00`;
}
