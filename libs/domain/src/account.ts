import type { Account } from '@billhook/contracts';
import type { Decider, Stamp } from './decider';

interface Profile {
  readonly name: string;
  readonly email?: string;
  /** Absent means unchanged, since a caller or a release that knows no tax ids must not erase one. */
  readonly taxId?: string;
  /** Absent means unchanged, and empty none. */
  readonly locale?: string;
  /** Absent means unchanged, so that a change of name switches no account over. */
  readonly shadow?: boolean;
}

export type AccountCommand = Stamp &
  Profile & { readonly type: 'PutAccount'; readonly id: string; readonly number: number };

export type AccountEvent = Stamp &
  Profile &
  (
    | { readonly type: 'AccountOpened'; readonly id: string; readonly number: number }
    | { readonly type: 'AccountChanged' }
  );

function switches(account: Account | undefined, shadow: boolean | undefined): boolean {
  return shadow !== undefined && shadow !== (account?.shadow ?? false);
}

export const accountDecider: Decider<Account, AccountCommand, AccountEvent> = {
  decide({ id, number, name, email, taxId, locale, shadow, actor, at }, account) {
    if (!account) return [{ type: 'AccountOpened', id, number, name, email, taxId, locale, shadow, actor, at }];
    const sameTaxId = taxId === undefined || taxId === (account.taxId ?? '');
    const sameLocale = locale === undefined || locale === (account.locale ?? '');
    if (account.name === name && account.email === email && sameTaxId && sameLocale && !switches(account, shadow))
      return [];
    return [{ type: 'AccountChanged', name, email, taxId, locale, shadow, actor, at }];
  },

  evolve(account, event) {
    const { name, email, taxId = account?.taxId, locale = account?.locale, shadow, at: updatedAt } = event;
    const mode = switches(account, shadow) && { shadow, shadowChanges: (account?.shadowChanges ?? 0) + 1 };
    const changes = { name, email, taxId, locale, updatedAt, ...mode };
    if (event.type === 'AccountOpened') return { id: event.id, number: event.number, createdAt: event.at, ...changes };
    return account && { ...account, ...changes };
  },
};
