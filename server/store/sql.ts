import type { Database, SQLQueryBindings, Statement } from "bun:sqlite";

/** Prepared statements, and one transaction that stays open until `commit`. */
export class Sql {
  // Database.query keeps only twenty statements.
  private readonly statements = new Map<string, Statement>();

  constructor(private readonly db: Database) {}

  all<Row>(sql: string, ...values: SQLQueryBindings[]): Row[] {
    return this.prepared(sql).all(...values) as Row[];
  }

  get<Row>(sql: string, ...values: SQLQueryBindings[]): Row | undefined {
    return (this.prepared(sql).get(...values) as Row | null) ?? undefined;
  }

  /** For more rows than should be in memory at once. */
  each<Row>(sql: string, ...values: SQLQueryBindings[]): Iterable<Row> {
    return this.prepared(sql).iterate(...values) as Iterable<Row>;
  }

  /** The `doc` column of each row, parsed. */
  docs<Doc>(sql: string, ...values: SQLQueryBindings[]): Doc[] {
    return this.all<{ doc: string }>(sql, ...values).map(({ doc }) => JSON.parse(doc));
  }

  /** Says whether it changed anything. */
  run(sql: string, ...values: SQLQueryBindings[]): boolean {
    if (!this.db.inTransaction) this.prepared("BEGIN").run();
    return this.prepared(sql).run(...values).changes > 0;
  }

  commit(): void {
    if (this.db.inTransaction) this.prepared("COMMIT").run();
  }

  /** Lets go of the database, which stays locked for as long as a statement of it lives. */
  release(): void {
    for (const statement of this.statements.values()) statement.finalize();
  }

  close(): void {
    this.release();
    this.db.close();
  }

  private prepared(sql: string): Statement {
    let statement = this.statements.get(sql);
    if (!statement) {
      statement = this.db.prepare(sql);
      this.statements.set(sql, statement);
    }
    return statement;
  }
}
