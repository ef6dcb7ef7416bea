// Where each vendor's documents put an event's resource, for every event that they name. Nothing here is read from a dialect.
import { z } from 'zod';

/** Builds the schema of a delivery's body. `id` is what the resource's id has to be; `fields` are its other published fields. */
export type Contract = (id: z.ZodType, fields: z.ZodRawShape) => z.ZodType;

const [text, number] = [z.string(), z.number()];
const typed = (type: z.ZodType, names: string): z.ZodRawShape =>
  Object.fromEntries(names.split(' ').map((name) => [name, type]));

const FAKTUROID_ACTIONS = {
  invoice:
    'created updated removed restored overdue paid payment_added payment_removed sent locked unlocked cancelled cancellation_removed uncollectible uncollectible_removed',
  generator: 'created updated removed restored',
  recurring_generator: 'created updated removed restored invoice_created paused',
  expense: 'created updated removed restored overdue paid payment_added payment_removed locked unlocked',
  inbox_file: 'created updated removed removed_all ocr_processing_failed ocr_processing_rejected ocr_processed',
  inventory_item: 'created updated removed archived unarchived',
  inventory_move: 'created updated removed',
  subject: 'created updated removed',
};

function fakturoid(key: string, action: string): [string, Contract] {
  const name = `${key}_${action}`;
  const other = z.looseObject({ id: z.int() });
  const companions = {
    ...(/^(paid|payment_added)$/.test(action) && { payment: other }),
    ...(action === 'payment_removed' && { payments: z.array(other).min(1) }),
    ...(action === 'invoice_created' && { invoice: other }),
    ...(name === 'inbox_file_removed' && { expense: other }),
    ...(key === 'inventory_move' && { inventory_item: other }),
  };
  return [
    name,
    (id, fields) =>
      z.strictObject({
        webhook_id: z.int(),
        event_name: z.literal(name),
        created_at: z.iso.datetime({ offset: true, precision: 3 }),
        body: z.looseObject(
          action === 'removed_all'
            ? { inbox_files: z.looseObject({ count: z.int() }) }
            : { [key]: z.looseObject({ id, ...fields }), ...companions },
        ),
      }),
  ];
}

export const FAKTOORA_INVOICE = {
  ...typed(number, 'amount outstandingBalance invoiceTypeCode totalCosts'),
  ...typed(text, 'faktooraId currency invoiceNumber status format issueDate dueDate deliveryDate orderNumber'),
  ...typed(text, 'shippingOrderNumber contractNumber assignmentNumber orderReferenceId buyerReferenceId'),
  ...typed(text, 'mandateReference projectName createdAt detailsPage'),
};
export const FAKTOORA_INCOMING_INVOICE = {
  ...typed(number, 'amount taxAmount outstandingBalance'),
  ...typed(text, 'importId invoiceCurrencyCode invoiceNumber issueDate dueDate paymentDate sellerName type'),
  ...typed(text, 'inputType buyerReference createdAt detailsPage'),
  isValid: z.boolean(),
};

function faktoora(action: string, envelope: z.ZodRawShape, payload: z.ZodRawShape): [string, Contract] {
  return [
    action,
    (id, fields) =>
      z.strictObject({
        action: z.literal(action),
        ...envelope,
        payload: z.looseObject({ ...(action !== 'invoiceCreate' && { id }), ...payload, ...fields }),
      }),
  ];
}

function invoicetronic(endpoint: string, action: string): [string, Contract] {
  return [
    `${endpoint}.${action}`,
    (id) =>
      z.strictObject({
        ...typed(z.int32(), 'id user_id'),
        company_id: z.int32().nullable(),
        resource_id: z
          .int32()
          .pipe(id as z.ZodType<unknown, number>)
          .or(z.null().pipe(id as z.ZodType<unknown, null>)),
        endpoint: z.literal(endpoint),
        method: z.literal(action === 'add' ? 'POST' : 'DELETE'),
        status_code: z.literal(action === 'add' ? 201 : 200),
        success: z.literal(true),
        date_time: z.iso.datetime({ precision: 0 }),
        api_version: z.literal(1),
      }),
  ];
}

const identified = { faktooraId: text };
const linked = { detailsPage: text };

/** By dialect and the vendor's name for the event. */
export const CONTRACTS: Readonly<Record<string, ReadonlyMap<string, Contract>>> = {
  invoicetronic: new Map(
    ['send', 'receive', 'update', 'company'].flatMap((endpoint) =>
      ['add', 'delete'].map((action) => invoicetronic(endpoint, action)),
    ),
  ),
  fakturoid: new Map(
    Object.entries(FAKTUROID_ACTIONS).flatMap(([key, actions]) =>
      actions.split(' ').map((action) => fakturoid(key, action)),
    ),
  ),
  faktoora: new Map([
    faktoora('invoiceCreate', identified, FAKTOORA_INVOICE),
    ...'invoiceSent offerCreate offerSent letterCreate letterSent reminderCreate reminderSent orderConfirmationCreate orderConfirmationSent'
      .split(' ')
      .map((action) => faktoora(action, identified, { ...identified, ...linked })),
    [
      'invoiceOverdue',
      (id, fields) =>
        z.strictObject({
          trigger: z.strictObject({
            outputFields: z.looseObject({ invoice: z.looseObject({ id, ...fields }), ...linked }),
          }),
        }),
    ],
    faktoora('invoiceIncomingCreate', {}, FAKTOORA_INCOMING_INVOICE),
    faktoora('invoiceIncomingSent', {}, linked),
    faktoora('customerCreate', identified, identified),
    faktoora('productCreate', {}, {}),
    faktoora('validationJobCompleted', identified, {}),
  ]),
};

/** The native dialect has every type, and the resource under its family. */
export function nativeContract(type: string): Contract {
  return (id, fields) =>
    z.looseObject({
      id: z.uuid(),
      object: z.literal('event'),
      type: z.literal(type),
      data: z.looseObject({ [type.slice(0, type.indexOf('.'))]: z.looseObject({ id, ...fields }) }),
    });
}
