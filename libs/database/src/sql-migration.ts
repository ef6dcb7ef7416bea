import type { MigrationInterface, QueryRunner } from 'typeorm';

/** A migration in plain SQL. TypeORM orders migrations by the Unix milliseconds that end the class name. */
export abstract class SqlMigration implements MigrationInterface {
  abstract readonly sql: string;

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(this.sql);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. To go back, restore a backup.'));
  }
}
