import type { Account } from '@billhook/contracts';
import type { Decider, Stamp } from './decider';

interface Profile {
  readonly name: string;
  readonly email?: string;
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
  decide({ id, number, name, email, actor, at }, account) {
    if (!account) return [{ type: 'AccountOpened', id, number, name, email, actor, at }];
    if (account.name === name && account.email === email) return [];
    return [{ type: 'AccountChanged', name, email, actor, at }];
  },

  evolve(account, event) {
    const changes = { name: event.name, email: event.email, updatedAt: event.at };
    if (event.type === 'AccountOpened') return { id: event.id, number: event.number, createdAt: event.at, ...changes };
    return account && { ...account, ...changes };
  },
};
