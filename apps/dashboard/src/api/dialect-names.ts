import { common } from '../texts/common';
import { useSession } from './scope';

interface DialectNames {
  /** False if there is only one, which then goes unnamed. */
  readonly several: boolean;
  /** To an account, the native dialect is the brand's own. */
  nameOf(dialect: string): string;
}

export function useDialectNames(): DialectNames {
  const { dialects = [], account_id: account } = useSession().data ?? {};
  const own = account === null ? undefined : dialects.find(({ native }) => native)?.name;
  return { several: dialects.length > 1, nameOf: (dialect) => (dialect === own ? common('brand') : dialect) };
}
