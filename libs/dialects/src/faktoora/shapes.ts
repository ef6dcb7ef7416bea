// The payloads of the vendor's guide. The values are what a test event gets where the catalog's example has none.
export type Shape = Readonly<Record<string, string | number | boolean>>;

const id = '5120';
const faktooraId = 'IN7K2Q9';
const detailsPage = 'https://app.example.org/documents/5120';
const createdAt = '2026-03-04T08:15:00.412Z';
const dates = { issueDate: '2026-03-04', dueDate: '2026-03-18' };

const LINKED: Shape = { id, faktooraId, detailsPage };

const INVOICE: Shape = {
  ...{ faktooraId, amount: 1210, outstandingBalance: 1210, currency: 'EUR', invoiceNumber: '2026-0311' },
  ...{ invoiceTypeCode: 380, status: 'draft', format: 'xrechnung', ...dates, deliveryDate: '2026-03-02' },
  ...{ orderNumber: 'B-4471', shippingOrderNumber: 'L-2290', contractNumber: 'V-118', assignmentNumber: 'A-73' },
  ...{ orderReferenceId: 'PO-9052', buyerReferenceId: 'K-402', mandateReference: 'M-402-1' },
  ...{ projectName: 'Site inspection', totalCosts: 640, createdAt, detailsPage },
};

const INCOMING_INVOICE: Shape = {
  ...{ id, importId: 'IM3T8C5', amount: 732, taxAmount: 132, outstandingBalance: 732, invoiceCurrencyCode: 'EUR' },
  ...{ invoiceNumber: 'RE-70233', ...dates, paymentDate: '2026-03-16', sellerName: 'Erlenbruch Bürobedarf GmbH' },
  ...{ type: 'invoice', inputType: 'upload', buyerReference: 'K-402', isValid: true, createdAt, detailsPage },
};

export const OVERDUE = 'invoiceOverdue';

/** By action. That of `invoiceOverdue` is what stands beside the invoice. */
export const SHAPES: ReadonlyMap<string, Shape> = new Map([
  ['invoiceCreate', INVOICE],
  ['invoiceSent', LINKED],
  [OVERDUE, { detailsPage }],
  ['invoiceIncomingCreate', INCOMING_INVOICE],
  ['invoiceIncomingSent', { id, detailsPage }],
  ...['offer', 'letter', 'reminder', 'orderConfirmation'].flatMap((document): [string, Shape][] => [
    [`${document}Create`, LINKED],
    [`${document}Sent`, LINKED],
  ]),
  ['customerCreate', { id, faktooraId }],
  ['productCreate', { id }],
  // The guide does not show this one, and all the others but one begin with an id.
  ['validationJobCompleted', { id }],
]);
