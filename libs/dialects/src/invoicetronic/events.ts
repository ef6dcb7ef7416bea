import type { VendorEvent } from '../vendor-event';

// Ids are integers because a delivery's `resource_id` is one.
const RECEIVED_INVOICE = {
  id: 2087,
  number: '114/2026',
  supplier_name: 'Cartiera Valdorna S.p.A.',
  total: '732.00',
  currency: 'EUR',
};
const SDI_UPDATE = { id: 7460, invoice_id: 3312, sdi_identifier: '14820937561', state: 'Consegnato' };
const COMPANY = { id: 6, name: 'Officine Belcastagno S.r.l.', vat: 'IT00000000018', country: 'IT' };

export const COMPANY_DELETION = 'company.delete';

export const INVOICETRONIC_EVENTS: readonly VendorEvent[] = [
  { name: 'send.add', type: 'invoice.sent' },
  { name: 'send.delete', type: 'invoice.deleted' },
  { name: 'receive.add', type: 'purchase_invoice.created' },
  {
    name: 'receive.delete',
    type: 'purchase_invoice.deleted',
    description: "A supplier's invoice was removed from the account.",
    example: { purchase_invoice: RECEIVED_INVOICE },
  },
  // An update is a record with its own id, which can be deleted while its invoice stays, so it is a family of its own.
  {
    name: 'update.add',
    type: 'sdi_update.received',
    description: "SDI, Italy's e-invoice exchange, reported a new status for a sent invoice.",
    example: { sdi_update: SDI_UPDATE },
  },
  {
    name: 'update.delete',
    type: 'sdi_update.deleted',
    description: "A stored status report from SDI, Italy's e-invoice exchange, was deleted.",
    example: { sdi_update: SDI_UPDATE },
  },
  {
    name: 'company.add',
    type: 'company.created',
    description: 'The account gained a company on whose behalf it sends and receives invoices.',
    example: { company: COMPANY },
  },
  {
    name: COMPANY_DELETION,
    type: 'company.deleted',
    description: "One of the account's own companies was deleted.",
    example: { company: COMPANY },
  },
];
