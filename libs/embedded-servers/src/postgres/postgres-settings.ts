export const SUPERUSER = 'billhook';
/** initdb always creates this one. */
export const DATABASE = 'postgres';

const SETTINGS: Readonly<Record<string, string | number>> = {
  listen_addresses: '127.0.0.1',
  unix_socket_directories: '',
  max_connections: 200,
  timezone: 'UTC',
  log_timezone: 'UTC',

  // An acknowledged write must survive a crash.
  fsync: 'on',
  synchronous_commit: 'on',
  // Room for a burst of writes without a forced checkpoint.
  max_wal_size: '2GB',
  // Left to itself, the kernel writes hundreds of megabytes at once, and every commit queues behind them.
  backend_flush_after: '1MB',

  // The whole stack has to fit in 1 GB.
  shared_buffers: '64MB',
  work_mem: '4MB',
  maintenance_work_mem: '32MB',
  // Queries are short: compiling them or forking helpers costs more than it saves.
  jit: 'off',
  max_parallel_workers_per_gather: 0,
};

/** Settings go on the command line, so that a cluster made by an older release gets the current ones. */
export function settingArguments(port: number): string[] {
  return Object.entries({ ...SETTINGS, port }).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
}
