import type { VendorEvent } from '../vendor-event';
import { family } from './event-family';
import { WORKPLACE_EVENTS } from './workplace-events';

// Fixed ids let the examples refer to one another.
const CLIENT_ID = '019f3a10-52c4-7b01-8e55-0c7d41a9c101';
const INVOICE_ID = '019f3a12-08be-7c44-9a31-5e2f60b7d202';
const OTHER_INVOICE_ID = '019f3a15-71d0-7e19-b6c8-24a9f3e05303';

const BILLED = { client_id: CLIENT_ID, total: '1210.00', currency: 'EUR' };
const DRAFT = { number: null, status: 'draft' };
const METADATA = { metadata: { erp_reference: 'ERP-20417' } };
const EMAILED = { recipient: 'compras@almendro.example' };
const EMAIL_FAILED = { ...EMAILED, error: 'Mailbox unavailable' };

export const FACTUAREA_EVENTS: readonly VendorEvent[] = [
  ...family(
    'client',
    { id: CLIENT_ID, name: 'Talleres Almendro S.L.', tax_id: 'B00000017', email: 'compras@almendro.example' },
    [
      ['created', 'A client was added to the account.'],
      ['deleted', 'A client was removed from the account.'],
      ['metadata_changed', 'The custom key-value data on a client changed.', METADATA],
      ['updated', "A client's name, tax or contact details changed.", { email: 'facturas@almendro.example' }],
    ],
  ),
  ...family(
    'delivery_note',
    { id: '019f3a11-3c9a-7d52-8f04-b1e76c28a404', number: 'ALB-2026-0058', status: 'delivered', client_id: CLIENT_ID },
    [
      ['converted', 'A delivery note was turned into an invoice.', { status: 'invoiced', invoice_id: INVOICE_ID }],
      ['created', 'A delivery note was drawn up for a client.', DRAFT],
      ['email_failed', 'An e-mail carrying a delivery note could not be sent.', EMAIL_FAILED],
      ['email_sent', 'A delivery note went out by e-mail.', EMAILED],
      ['signed', 'The recipient signed a delivery note to confirm receipt.', { signed_at: '2026-07-01T10:24:00Z' }],
      ['status_changed', 'A delivery note moved from one status to another.', { previous_status: 'draft' }],
      ['updated', 'The lines or details of a delivery note changed.'],
    ],
  ),
  ...family(
    'facturae',
    {
      id: '019f3a13-9e27-7a60-a7d3-48c05f1be505',
      invoice_id: INVOICE_ID,
      registry_number: '202600418273',
      status: 'registered',
    },
    [
      [
        'face_cancellation_requested',
        "A request was made to withdraw an invoice from FACe, Spain's public-sector invoice portal.",
        { status: 'cancellation_requested' },
      ],
      [
        'face_status_changed',
        "FACe, Spain's public-sector invoice portal, reported a new status for an invoice.",
        { status: 'accounted', previous_status: 'registered' },
      ],
      ['face_submitted', "An invoice was filed in Facturae format with FACe, Spain's public-sector invoice portal."],
    ],
  ),
  ...family('invoice', { id: INVOICE_ID, number: 'F-2026-0142', status: 'sent', ...BILLED }, [
    ['issued', 'An invoice got its number and became final.', { status: 'issued' }],
    ['marked_sent', 'An invoice was recorded as having reached its client.', { status: 'issued', is_sent: true }],
    [
      'unsent',
      'The record that an invoice had reached its client was taken back.',
      { status: 'issued', is_sent: false },
    ],
    [
      'annulled',
      'An issued invoice was declared void and stays on record.',
      { status: 'annulled', reason: 'Issued twice' },
    ],
    ['auto_created', 'An invoice was generated automatically for a payment taken.', { status: 'paid' }],
    ['cancelled', 'An invoice was cancelled and is no longer to be paid.', { status: 'cancelled' }],
    [
      'corrective_auto_created',
      'A corrective invoice was generated automatically, such as for a refund.',
      { id: OTHER_INVOICE_ID, number: 'R-2026-0007', total: '-1210.00', corrects_invoice_id: INVOICE_ID },
    ],
    ['created', 'An invoice was drawn up for a client.', DRAFT],
    ['deleted', 'An invoice was removed from the account.', DRAFT],
    ['email_failed', 'An e-mail carrying an invoice could not be sent.', EMAIL_FAILED],
    ['email_sent', 'An e-mail carrying an invoice went out.', EMAILED],
    ['metadata_changed', 'The custom key-value data on an invoice changed.', METADATA],
    ['number_assigned', 'An invoice got its final number from a series.'],
    [
      'overdue',
      'An invoice passed its due date without being paid in full.',
      { status: 'overdue', due_date: '2026-07-31' },
    ],
    ['paid', 'An invoice was paid in full.', { status: 'paid', paid_at: '2026-07-18T09:12:00Z' }],
    ['payment_reminder_sent', 'The client was reminded to pay an open invoice.', { status: 'overdue', ...EMAILED }],
    ['rectified', 'An invoice was amended by a corrective invoice.', { corrective_invoice_id: OTHER_INVOICE_ID }],
    ['sent', 'An invoice was sent to its recipient, or marked as sent.'],
    [
      'simplified_created',
      'A simplified invoice, which needs no client details, was issued.',
      { number: 'T-2026-0981', status: 'paid', client_id: null, total: '36.30' },
    ],
    [
      'simplified_substituted',
      'A full invoice was issued in place of one or more simplified invoices.',
      { total: '36.30', substitutes_invoice_ids: [OTHER_INVOICE_ID] },
    ],
    [
      'subscription_auto_created',
      "An invoice was generated automatically for a subscription's billing period.",
      { status: 'paid', period: '2026-07' },
    ],
    [
      'substituted_by_complete',
      'A simplified invoice was superseded by a full invoice.',
      {
        id: OTHER_INVOICE_ID,
        number: 'T-2026-0981',
        client_id: null,
        total: '36.30',
        substituted_by_invoice_id: INVOICE_ID,
      },
    ],
    ['updated', 'The lines or details of an invoice changed.', { ...DRAFT, total: '1452.00' }],
    [
      'verifactu_failed',
      "An invoice's VeriFactu record could not be filed with the Spanish tax agency.",
      { error: 'Unknown recipient tax id' },
    ],
    [
      'verifactu_submitted',
      "An invoice's VeriFactu record was filed with the Spanish tax agency.",
      { verifactu_status: 'submitted' },
    ],
  ]),
  ...family(
    'payment',
    {
      id: '019f3a16-44f1-7b8d-93e2-7d1a08c6f606',
      invoice_id: INVOICE_ID,
      amount: '1210.00',
      currency: 'EUR',
      method: 'bank_transfer',
    },
    [
      ['reversed', 'A recorded payment was undone.', { reason: 'Returned by the bank' }],
      ['received', 'A payment from a client was recorded against an invoice.'],
    ],
  ),
  ...family(
    'payout',
    {
      id: '019f3a17-b305-7f72-8c49-e62b5d90a707',
      amount: '3518.40',
      fees: '52.10',
      currency: 'EUR',
      arrival_date: '2026-07-20',
    },
    [['reconciled', "A payment provider's payout was matched to a bank transaction."]],
  ),
  ...family(
    'product',
    {
      id: '019f3a10-6d18-7c03-b5a6-93f4e1270808',
      name: 'Oak shelf, 80 cm',
      sku: 'SHELF-80',
      price: '50.00',
      currency: 'EUR',
    },
    [
      ['deleted', 'A product was removed from the account.'],
      ['replaced', 'All the details of a product were replaced at once.'],
      ['created', 'A product or service was added to the price list.'],
      ['updated', 'The price or details of a product changed.', { price: '54.00' }],
    ],
  ),
  ...family(
    'proforma',
    { id: '019f3a11-c762-7e95-a018-5b3d87f4c909', number: 'PRO-2026-0031', status: 'sent', ...BILLED },
    [
      ['accepted', 'The client agreed to a pro forma invoice.', { status: 'accepted' }],
      ['cancelled', 'The issuer withdrew a pro forma invoice.', { status: 'cancelled' }],
      [
        'converted_to_invoice',
        'A pro forma invoice was turned into a final invoice.',
        { status: 'converted', invoice_id: INVOICE_ID },
      ],
      ['created', 'A pro forma invoice was drawn up for a client.', DRAFT],
      ['deleted', 'A pro forma invoice was removed from the account.', DRAFT],
      ['email_failed', 'An e-mail carrying a pro forma invoice could not be sent.', EMAIL_FAILED],
      ['email_sent', 'A pro forma invoice went out by e-mail.', EMAILED],
      [
        'expired',
        'A pro forma invoice passed its last valid day without an answer.',
        { status: 'expired', valid_until: '2026-07-15' },
      ],
      ['metadata_changed', 'The custom key-value data on a pro forma invoice changed.', METADATA],
      ['number_assigned', 'A pro forma invoice got its final number from a series.'],
      ['rejected', 'The client turned down a pro forma invoice.', { status: 'rejected' }],
      ['updated', 'The lines or details of a pro forma invoice changed.', { total: '1452.00' }],
    ],
  ),
  ...family(
    'purchase_invoice',
    {
      id: '019f3a14-2a8c-7d36-9f71-c04e69b35a10',
      number: 'MR-88213',
      supplier_name: 'Maderas Riberal S.A.',
      status: 'pending',
      total: '484.00',
      currency: 'EUR',
    },
    [
      ['cancelled', "A supplier's invoice was cancelled and is no longer to be paid.", { status: 'cancelled' }],
      ['created', "A supplier's invoice was received or entered."],
      ['metadata_changed', "The custom key-value data on a supplier's invoice changed.", METADATA],
      ['paid', "A supplier's invoice was paid in full.", { status: 'paid', paid_at: '2026-07-22T07:45:00Z' }],
      [
        'payment_registered',
        "A payment, full or partial, was recorded against a supplier's invoice.",
        { amount_paid: '200.00' },
      ],
      ['updated', "The lines or details of a supplier's invoice changed.", { total: '508.20' }],
    ],
  ),
  ...family(
    'quote',
    { id: '019f3a10-e4b9-7a27-86dc-1f58a2c93b11', number: 'P-2026-0077', status: 'pending', ...BILLED },
    [
      ['approved', 'The client agreed to a quote.', { status: 'approved' }],
      ['cancelled', 'The issuer withdrew a quote.', { status: 'cancelled' }],
      [
        'converted',
        'A quote was turned into an invoice or another sales document.',
        { status: 'converted', invoice_id: INVOICE_ID },
      ],
      ['created', 'A quote was drawn up for a client.', DRAFT],
      ['deleted', 'A quote was removed from the account.', DRAFT],
      ['email_failed', 'An e-mail carrying a quote could not be sent.', EMAIL_FAILED],
      ['email_sent', 'A quote went out by e-mail.', EMAILED],
      [
        'expired',
        'A quote passed its last valid day without an answer.',
        { status: 'expired', valid_until: '2026-07-15' },
      ],
      ['marked_as_pending', "A quote was marked as awaiting the client's answer."],
      ['metadata_changed', 'The custom key-value data on a quote changed.', METADATA],
      ['number_assigned', 'A quote got its final number from a series.'],
      ['rejected', 'The client turned down a quote.', { status: 'rejected' }],
      ['updated', 'The lines or details of a quote changed.', { total: '1452.00' }],
    ],
  ),
  ...family(
    'recurring_invoice',
    { id: '019f3a11-7f43-7b58-bd20-8a6c14e7dc12', status: 'active', frequency: 'monthly', ...BILLED },
    [
      ['activated', 'A recurring invoice was started, or resumed after a pause.', { next_run_date: '2026-08-01' }],
      ['cancelled', 'A recurring invoice was stopped for good before its schedule ended.', { status: 'cancelled' }],
      ['completed', 'A recurring invoice reached the end of its schedule.', { status: 'completed' }],
      ['created', 'A schedule was set up to invoice a client at regular intervals.'],
      ['deleted', 'A recurring invoice was removed from the account.'],
      ['executed', 'A scheduled run of a recurring invoice produced an invoice.', { invoice_id: INVOICE_ID }],
      [
        'failed',
        'A scheduled run of a recurring invoice could not produce its invoice.',
        { error: 'The series is archived' },
      ],
      ['metadata_changed', 'The custom key-value data on a recurring invoice changed.', METADATA],
      ['paused', 'A recurring invoice was put on hold and issues nothing until resumed.', { status: 'paused' }],
      ['updated', 'The schedule or contents of a recurring invoice changed.', { frequency: 'quarterly' }],
    ],
  ),
  ...family(
    'series',
    {
      id: '019f3a10-1b56-7e84-a493-6d07b9f21e13',
      prefix: 'F',
      document_type: 'invoice',
      next_number: 142,
      is_default: false,
    },
    [
      [
        'month_reset',
        'A numbering series restarted its count for a new month.',
        { year: 2026, month: 8, next_number: 1 },
      ],
      ['archived', 'A numbering series was retired from use on new documents.', { archived: true }],
      ['created', 'A numbering series was set up for a kind of document.', { next_number: 1 }],
      ['deleted', 'A numbering series was removed from the account.', { next_number: 1 }],
      ['demoted_from_default', 'A numbering series stopped being the default for its kind of document.'],
      ['marked_as_default', 'A numbering series became the default for its kind of document.', { is_default: true }],
      ['number_consumed', 'A document took the next number of a series.', { number: 'F-2026-0142', next_number: 143 }],
      ['unarchived', 'An archived numbering series was put back into use.', { archived: false }],
      ['updated', 'The name or settings of a numbering series changed.', { prefix: 'FV' }],
      ['year_reset', 'A numbering series restarted its count for a new year.', { year: 2027, next_number: 1 }],
    ],
  ),
  ...family('tax', { id: '019f3a10-0a71-7c69-92b5-f3e8405d6f14', name: 'IVA 21%', type: 'vat', rate: '21.00' }, [
    [
      'external_reference_changed',
      'The code that identifies a tax in an outside system changed.',
      { external_reference: 'VAT-STD' },
    ],
    ['metadata_changed', 'The custom key-value data on a tax changed.', METADATA],
    [
      'validity_changed',
      'The dates between which a tax applies changed.',
      { valid_from: '2026-01-01', valid_until: '2026-12-31' },
    ],
  ]),
  ...family('contact', { id: CLIENT_ID, name: 'Talleres Almendro S.L.', tax_id: 'B00000017', roles: ['customer'] }, [
    ['archived', 'A contact was put away, and is not offered for new documents.', { archived: true }],
    ['created', 'A customer or supplier was added to the account.'],
    ['customer_profile.updated', 'The terms on which a contact buys changed.', { payment_terms_days: 30 }],
    ['deleted', 'A contact was removed from the account.'],
    ['restored', 'An archived contact was put back into use.', { archived: false }],
    ['role.activated', 'A suspended role of a contact was put back into use.'],
    ['role.assigned', 'A contact became a customer or a supplier.', { roles: ['customer', 'supplier'] }],
    ['role.deactivated', 'A role of a contact was suspended.'],
    ['role.removed', 'A contact stopped being a customer or a supplier.', { roles: [] }],
    ['supplier_profile.updated', 'The terms on which a contact sells changed.', { roles: ['supplier'] }],
    ['updated', "A contact's details or custom key-value data changed.", METADATA],
  ]),
  ...family('order', { id: '019f3a17-2b40-7d15-8c62-0e9a7f31b715', number: 'WEB-1042', ...BILLED }, [
    ['invoiced', "An invoice was made for a shop's order.", { invoice_id: INVOICE_ID }],
    ['refunded', "A shop's order was paid back, in whole or in part.", { refunded_amount: '121.00' }],
  ]),
  ...family('pack', { id: '019f3a17-4c83-7e26-9d73-1fab8042c816', name: 'Shelf with brackets', price: '58.00' }, [
    ['archived', 'A pack of products was taken off sale.', { archived: true }],
    ['created', 'Several products were grouped to be sold as one.'],
    ['deleted', 'A pack of products was removed from the account.'],
    ['restored', 'An archived pack of products was put back on sale.', { archived: false }],
    ['updated', 'The contents or price of a pack changed.', { price: '55.00' }],
  ]),
  ...family('price_list', { id: '019f3a17-6dc6-7f37-ae84-20bc9153d917', name: 'Wholesale', currency: 'EUR' }, [
    ['created', 'A price list was set up.'],
    ['deleted', 'A price list was removed from the account.'],
    ['item_deleted', 'A product was taken off a price list.', { item: { sku: 'SHELF-80' } }],
    ['item_updated', "A product's price on a price list was set.", { item: { sku: 'SHELF-80', price: '42.00' } }],
    ['updated', 'The name or settings of a price list changed.'],
  ]),
  ...family('promotion', { id: '019f3a17-8e09-7048-bf95-31cda264ea18', name: 'Summer sale', status: 'scheduled' }, [
    ['cancelled', 'A promotion was called off.', { status: 'cancelled' }],
    ['created', 'A discount was planned for a period.'],
    ['deleted', 'A promotion was removed from the account.'],
    ['ended', 'A promotion reached the end of its period.', { status: 'ended' }],
    ['started', 'A promotion began to apply.', { status: 'active' }],
    ['updated', 'The period or terms of a promotion changed.'],
  ]),
  ...family(
    'transport_document',
    { id: '019f3a17-af4c-7159-80a6-42deb375fb19', number: 'DT-2026-0031', status: 'issued' },
    [
      ['cancelled', 'A transport document was withdrawn.', { status: 'cancelled' }],
      ['closed', 'The carriage that a transport document covers was finished.', { status: 'closed' }],
      ['created', 'A transport document was drawn up for a shipment.', DRAFT],
      ['email_failed', 'An e-mail carrying a transport document could not be sent.', EMAIL_FAILED],
      ['email_sent', 'A transport document went out by e-mail.', EMAILED],
      ['issued', 'A transport document got its number and became final.'],
      ['modified', 'An issued transport document was amended.'],
      ['reopened', 'A closed transport document was opened again.'],
      ['superseded', 'A transport document was replaced by another.', { status: 'superseded' }],
      ['updated', 'A draft of a transport document changed.', DRAFT],
    ],
  ),
  ...WORKPLACE_EVENTS,
];
