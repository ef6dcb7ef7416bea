import type { VendorEvent } from '../vendor-event';

/** faktoora's deliveries mostly identify a document and link to it, so the examples do the same. */
function linked(family: string, id: string, fields: Readonly<Record<string, unknown>>): VendorEvent['example'] {
  const detailsPage = `https://app.example.org/${family.replaceAll('_', '-')}s/${id}`;
  return { [family]: { id, ...fields, detailsPage } };
}

const LETTER = linked('letter', '6204', { faktooraId: 'LT9D3X5' });
const REMINDER = linked('reminder', '8841', { faktooraId: 'RM4K7Q2' });
const ORDER_CONFIRMATION = linked('order_confirmation', '3976', { faktooraId: 'OC2H8W6' });

export const FAKTOORA_EVENTS: readonly VendorEvent[] = [
  { name: 'invoiceCreate', type: 'invoice.created' },
  { name: 'invoiceSent', type: 'invoice.sent' },
  { name: 'invoiceOverdue', type: 'invoice.overdue' },
  { name: 'invoiceIncomingCreate', type: 'purchase_invoice.created' },
  {
    name: 'invoiceIncomingSent',
    type: 'purchase_invoice.forwarded',
    description: "A supplier's invoice was forwarded to someone by e-mail.",
    // Incoming invoices have no faktooraId.
    example: linked('purchase_invoice', '4518', {
      invoiceNumber: 'RE-70233',
      sellerName: 'Erlenbruch Bürobedarf GmbH',
    }),
  },
  { name: 'offerCreate', type: 'quote.created' },
  { name: 'offerSent', type: 'quote.email_sent' },
  { name: 'letterCreate', type: 'letter.created', description: 'A business letter was written.', example: LETTER },
  { name: 'letterSent', type: 'letter.sent', description: 'A business letter went out by e-mail.', example: LETTER },
  // A reminder is a document with its own id, whereas invoice.payment_reminder_sent identifies the invoice.
  {
    name: 'reminderCreate',
    type: 'reminder.created',
    description: 'A formal demand to pay an overdue invoice was drawn up.',
    example: REMINDER,
  },
  {
    name: 'reminderSent',
    type: 'reminder.sent',
    description: 'A formal demand to pay an overdue invoice went out by e-mail.',
    example: REMINDER,
  },
  {
    name: 'orderConfirmationCreate',
    type: 'order_confirmation.created',
    description: "A document confirming a client's order was drawn up.",
    example: ORDER_CONFIRMATION,
  },
  {
    name: 'orderConfirmationSent',
    type: 'order_confirmation.sent',
    description: "A document confirming a client's order went out by e-mail.",
    example: ORDER_CONFIRMATION,
  },
  { name: 'customerCreate', type: 'client.created' },
  { name: 'productCreate', type: 'product.created' },
  {
    name: 'validationJobCompleted',
    type: 'validation_job.completed',
    description: "A check of an electronic invoice against its format's rules finished.",
    example: linked('validation_job', '1159', { faktooraId: 'VJ7B1N4', isValid: true }),
  },
];
