import type { VendorEvent } from '../vendor-event';

type Example = NonNullable<VendorEvent['example']>;

/** Samples keep Fakturoid's own keys (`expense`, `generator`), which `data` may use in the place of the family's. */
function sample(key: string, fields: Example): (changes?: Example) => Example {
  return (changes) => ({ [key]: { ...fields, ...changes } });
}

function introduces(name: string, type: string, description: string, example: Example): VendorEvent {
  return { name, type, description, example };
}

const invoice = sample('invoice', { id: 5120, number: '2026-0311', status: 'sent', total: '4840.0', currency: 'CZK' });
const expense = sample('expense', {
  id: 1893,
  supplier_name: 'Papírna Javorka s.r.o.',
  status: 'open',
  total: '2420.0',
  currency: 'CZK',
});
const generator = sample('generator', {
  id: 64,
  name: 'Site inspection',
  subject_id: 402,
  total: '4840.0',
  currency: 'CZK',
});
const recurringGenerator = sample('recurring_generator', {
  id: 71,
  name: 'Monthly hosting',
  subject_id: 402,
  months_period: 1,
  total: '605.0',
  currency: 'CZK',
});
const inboxFile = sample('inbox_file', { id: 958, filename: 'javorka-2026-03.pdf', bytesize: 84213, ocr_status: null });
const inventoryItem = sample('inventory_item', {
  id: 236,
  name: 'Toner cartridge',
  sku: 'TON-26',
  quantity: '18.0',
  archived: false,
});
const inventoryMove = sample('inventory_move', {
  id: 1407,
  inventory_item_id: 236,
  direction: 'in',
  quantity_change: '10.0',
  moved_on: '2026-03-04',
});

const payment = { id: 877, paid_on: '2026-03-04', amount: '1000.0', currency: 'CZK' };
const LOCKED = { locked_at: '2026-03-31T16:40:12.305+02:00' };
const UNLOCKED = { locked_at: null };

/** By event, what the vendor sends beside the main resource and another vendor's example lacks. */
export const COMPANION_SAMPLES: ReadonlyMap<string, Example> = new Map([
  ['invoice_paid', { payment }],
  ['expense_paid', { payment }],
  ['recurring_generator_invoice_created', invoice()],
]);

export const FAKTUROID_EVENTS: readonly VendorEvent[] = [
  { name: 'invoice_created', type: 'invoice.created' },
  { name: 'invoice_updated', type: 'invoice.updated' },
  { name: 'invoice_removed', type: 'invoice.deleted' },
  introduces('invoice_restored', 'invoice.restored', 'A deleted invoice was recovered.', invoice()),
  { name: 'invoice_overdue', type: 'invoice.overdue' },
  { name: 'invoice_paid', type: 'invoice.paid' },
  // Not payment.received: that covers the payment that settles the invoice too, and this event does not.
  introduces(
    'invoice_payment_added',
    'invoice.partially_paid',
    'A payment covered part of an invoice, and a balance remains.',
    { ...invoice({ remaining_amount: '3840.0' }), payment },
  ),
  introduces(
    'invoice_payment_removed',
    'invoice.payment_deleted',
    'Payments were taken off an invoice, which is owed again.',
    { ...invoice({ remaining_amount: '4840.0' }), payments: [{ ...payment, amount: '4840.0' }] },
  ),
  { name: 'invoice_sent', type: 'invoice.sent' },
  introduces('invoice_locked', 'invoice.locked', 'An invoice was locked against edits.', invoice(LOCKED)),
  introduces('invoice_unlocked', 'invoice.unlocked', 'A locked invoice was opened for edits again.', invoice(UNLOCKED)),
  { name: 'invoice_cancelled', type: 'invoice.cancelled' },
  introduces(
    'invoice_cancellation_removed',
    'invoice.cancellation_reverted',
    'A cancelled invoice was reinstated.',
    invoice(),
  ),
  introduces(
    'invoice_uncollectible',
    'invoice.marked_as_uncollectible',
    'An invoice was marked as a debt that is not expected to be paid.',
    invoice({ status: 'uncollectible' }),
  ),
  introduces(
    'invoice_uncollectible_removed',
    'invoice.unmarked_as_uncollectible',
    'An invoice marked as uncollectible is expected to be paid again.',
    invoice({ status: 'overdue' }),
  ),

  introduces(
    'generator_created',
    'invoice_template.created',
    'A reusable template for invoices was saved.',
    generator(),
  ),
  introduces(
    'generator_updated',
    'invoice_template.updated',
    'The lines or details of an invoice template changed.',
    generator({ total: '5445.0' }),
  ),
  introduces(
    'generator_removed',
    'invoice_template.deleted',
    'An invoice template was removed from the account.',
    generator(),
  ),
  introduces(
    'generator_restored',
    'invoice_template.restored',
    'A deleted invoice template was recovered.',
    generator(),
  ),

  { name: 'recurring_generator_created', type: 'recurring_invoice.created' },
  { name: 'recurring_generator_updated', type: 'recurring_invoice.updated' },
  { name: 'recurring_generator_removed', type: 'recurring_invoice.deleted' },
  introduces(
    'recurring_generator_restored',
    'recurring_invoice.restored',
    'A deleted recurring invoice was recovered.',
    recurringGenerator(),
  ),
  { name: 'recurring_generator_invoice_created', type: 'recurring_invoice.executed' },
  { name: 'recurring_generator_paused', type: 'recurring_invoice.paused' },

  { name: 'expense_created', type: 'purchase_invoice.created' },
  { name: 'expense_updated', type: 'purchase_invoice.updated' },
  { name: 'expense_removed', type: 'purchase_invoice.deleted' },
  introduces(
    'expense_restored',
    'purchase_invoice.restored',
    "A supplier's invoice was recovered after being deleted.",
    expense(),
  ),
  introduces(
    'expense_overdue',
    'purchase_invoice.overdue',
    "A supplier's invoice passed its due date without being paid in full.",
    expense({ status: 'overdue', due_on: '2026-03-18' }),
  ),
  { name: 'expense_paid', type: 'purchase_invoice.paid' },
  // Not purchase_invoice.payment_registered, which also covers the final payment.
  introduces(
    'expense_payment_added',
    'purchase_invoice.partially_paid',
    "A payment covered part of a supplier's invoice, and a balance remains.",
    { ...expense(), payment },
  ),
  introduces(
    'expense_payment_removed',
    'purchase_invoice.payment_deleted',
    "Payments were taken off a supplier's invoice, which is owed again.",
    { ...expense(), payments: [{ ...payment, amount: '2420.0' }] },
  ),
  introduces(
    'expense_locked',
    'purchase_invoice.locked',
    "A supplier's invoice was locked against edits.",
    expense(LOCKED),
  ),
  introduces(
    'expense_unlocked',
    'purchase_invoice.unlocked',
    "A supplier's invoice was opened for edits again.",
    expense(UNLOCKED),
  ),

  introduces(
    'inbox_file_created',
    'inbox_file.created',
    'A file arrived in the inbox of documents waiting to be booked.',
    inboxFile(),
  ),
  introduces(
    'inbox_file_updated',
    'inbox_file.updated',
    'The details of a file in the document inbox changed.',
    inboxFile({ filename: 'javorka-march.pdf' }),
  ),
  introduces(
    'inbox_file_removed',
    'inbox_file.deleted',
    'A file left the document inbox, discarded or booked as an expense.',
    { ...inboxFile(), ...expense() },
  ),
  // A bulk action has no single resource, so this is the one example without an id.
  introduces(
    'inbox_file_removed_all',
    'inbox_file.all_deleted',
    'Every file in the document inbox was deleted at once.',
    { inbox_files: { count: 6 } },
  ),
  introduces(
    'inbox_file_ocr_processing_failed',
    'inbox_file.ocr_failed',
    'An inbox file could not be handed over for text recognition.',
    inboxFile({ ocr_status: 'processing_failed' }),
  ),
  introduces(
    'inbox_file_ocr_processing_rejected',
    'inbox_file.ocr_rejected',
    'The text recognition service declined to read an inbox file.',
    inboxFile({ ocr_status: 'processing_rejected' }),
  ),
  introduces(
    'inbox_file_ocr_processed',
    'inbox_file.ocr_completed',
    'Text recognition extracted the data from an inbox file.',
    inboxFile({ ocr_status: 'processed' }),
  ),

  // Inventory items are what invoice lines are priced from, stocked or not: the other vendors' products.
  { name: 'inventory_item_created', type: 'product.created' },
  { name: 'inventory_item_updated', type: 'product.updated' },
  introduces(
    'inventory_item_removed',
    'product.deleted',
    'A product was removed from the price list.',
    inventoryItem(),
  ),
  introduces(
    'inventory_item_archived',
    'product.archived',
    'A product was retired from use but stays on record.',
    inventoryItem({ archived: true }),
  ),
  introduces(
    'inventory_item_unarchived',
    'product.unarchived',
    'An archived product was put back into use.',
    inventoryItem(),
  ),

  introduces(
    'inventory_move_created',
    'inventory_move.created',
    'Units of a product were booked into or out of stock.',
    { ...inventoryMove(), ...inventoryItem({ quantity: '28.0' }) },
  ),
  introduces(
    'inventory_move_updated',
    'inventory_move.updated',
    'The quantity, price or date of a stock movement was corrected.',
    { ...inventoryMove({ quantity_change: '12.0' }), ...inventoryItem({ quantity: '30.0' }) },
  ),
  introduces(
    'inventory_move_removed',
    'inventory_move.deleted',
    'A stock movement was deleted, which undid its effect on the stock level.',
    { ...inventoryMove(), ...inventoryItem() },
  ),

  { name: 'subject_created', type: 'client.created' },
  { name: 'subject_updated', type: 'client.updated' },
  { name: 'subject_removed', type: 'client.deleted' },
];
