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

  /** The `doc` column of each row, parsed. */
  docs<Doc>(sql: string, ...values: SQLQueryBindings[]): Doc[] {
    return this.all<{ doc: string }>(sql, ...values).map(({ doc }) => JSON.parse(doc));
  }

  run(sql: string, ...values: SQLQueryBindings[]): void {
    if (!this.db.inTransaction) this.prepared("BEGIN").run();
    this.prepared(sql).run(...values);
  }

  commit(): void {
    if (this.db.inTransaction) this.prepared("COMMIT").run();
  }

  close(): void {
    for (const statement of this.statements.values()) statement.finalize();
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
