import { poolConfig, reach } from './connect';
import { Connection } from './connection';
import { Target } from './target';

const ANSWER_WITHIN_MS = 5000;

/** For a command that only looks: it migrates nothing, and does not wait for a server to start. */
export function connectAlone(target: Target): Promise<Connection> {
  const limits = { ...target.limits, query_timeout: ANSWER_WITHIN_MS };
  const config = poolConfig({ target, limits, application_name: 'billhook command' });
  // The driver's time-out ends with the login, which a pooler answers by itself.
  return reach(target, async () => {
    const connection = new Connection(config);
    const timer = setTimeout(() => connection.cut(new Error('no answer in time')), ANSWER_WITHIN_MS);
    await connection.connect().finally(() => clearTimeout(timer));
    return connection;
  });
}

export async function readOnce<Row>(url: string, text: string): Promise<Row[]> {
  const connection = await connectAlone(new Target(url));
  try {
    return ((await connection.query(text)) as { rows: Row[] }).rows;
  } finally {
    void connection.end();
  }
}
