/** An event that a vendor documents, and the canonical type that it is published under. */
export interface VendorEvent {
  /** The canonical `family.action`. Vendors that mean the same thing share one. */
  readonly type: string;
  /** What the vendor's subscriptions and deliveries call it. */
  readonly name: string;
  /** Only the first registered vendor that has a type describes it. */
  readonly description?: string;
  /** A realistic `data` for the type, from the vendor that describes it. */
  readonly example?: Readonly<Record<string, unknown>>;
}
