import type { Account } from '@billhook/contracts';
import type { Decider, Stamp } from './decider';

interface Profile {
  readonly name: string;
  readonly email?: string;
  /** Absent means unchanged, since a caller or a release that knows no tax ids must not erase one. */
  readonly taxId?: string;
}

export type AccountCommand = Stamp &
  Profile & { readonly type: 'PutAccount'; readonly id: string; readonly number: number };

export type AccountEvent = Stamp &
  Profile &
  (
    | { readonly type: 'AccountOpened'; readonly id: string; readonly number: number }
    | { readonly type: 'AccountChanged' }
  );

export const accountDecider: Decider<Account, AccountCommand, AccountEvent> = {
  decide({ id, number, name, email, taxId, actor, at }, account) {
    if (!account) return [{ type: 'AccountOpened', id, number, name, email, taxId, actor, at }];
    const sameTaxId = taxId === undefined || taxId === (account.taxId ?? '');
    if (account.name === name && account.email === email && sameTaxId) return [];
    return [{ type: 'AccountChanged', name, email, taxId, actor, at }];
  },

  evolve(account, event) {
    const changes = { name: event.name, email: event.email, taxId: event.taxId ?? account?.taxId, updatedAt: event.at };
    if (event.type === 'AccountOpened') return { id: event.id, number: event.number, createdAt: event.at, ...changes };
    return account && { ...account, ...changes };
  },
};
