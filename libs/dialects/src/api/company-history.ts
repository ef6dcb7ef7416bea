import type { HistoryEntry } from '@billhook/contracts';
import { valueAt } from '@billhook/raw-json';

interface Details {
  readonly to?: { readonly company_id?: string | null };
  readonly reason?: string;
}

/** An endpoint's audit history, as it looks to a key that is tied to some companies. "Own" means of one of those. */
export class CompanyHistory {
  /** `own` says whether the endpoint was the key's own once the entry had happened. */
  private readonly steps: { entry: HistoryEntry; details: Details; own: boolean }[];

  constructor(entries: readonly HistoryEntry[], companyIds: readonly string[]) {
    let own = false;
    this.steps = entries.map((entry) => {
      const details = JSON.parse(entry.details) as Details;
      const company = details.to?.company_id;
      if (company !== undefined) own = company !== null && companyIds.includes(company);
      return { entry, details, own };
    });
  }

  /** If so, the endpoint has never been sent an event of another company. */
  get alwaysOwn(): boolean {
    return this.steps.every(({ own }) => own);
  }

  /** When the endpoint last became the key's own; 0 if it always was. */
  get ownSince(): number {
    const lastForeign = this.steps.findLastIndex(({ own }) => !own);
    return lastForeign < 0 ? 0 : (this.steps[lastForeign + 1]?.entry.at ?? Number.MAX_SAFE_INTEGER);
  }

  wasOwnThroughout(from: number, until = Infinity): boolean {
    return this.steps.every(
      ({ entry, own }, index) => own || entry.at > until || (this.steps[index + 1]?.entry.at ?? Infinity) <= from,
    );
  }

  /** The entries from the times when the endpoint was the key's own, without what they say of other times. */
  shownTo(actor: string): HistoryEntry[] {
    if (this.alwaysOwn) return this.steps.map(({ entry }) => entry);
    return this.steps.flatMap(({ entry, details, own }, index) => {
      if (!own) return [];
      const becameOwn = index > 0 && !this.steps[index - 1]?.own;
      if (becameOwn) return { ...entry, details: `{"to":${valueAt(Buffer.from(entry.details), ['to'])}}` };
      if (details.to || entry.actor === actor) return entry;
      // A failure, or someone else's replay, may name an older delivery of another company.
      return { ...entry, details: JSON.stringify({ reason: details.reason }) };
    });
  }
}
