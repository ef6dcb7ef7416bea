export type { EmbeddedServer, ServerOptions } from './embedded-server';
export { freePorts } from './free-ports';
export { fetchKafkaJars } from './kafka/fetch-kafka-jars';
export { startKafka } from './kafka/start-kafka';
export { type FolderLock, lockDataDir } from './lock';
export { startPostgres } from './postgres/start-postgres';
export { spawnTied } from './process/tied-process';
