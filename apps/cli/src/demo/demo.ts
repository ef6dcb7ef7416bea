import type { Environment, Settings } from '@billhook/settings';
import { DemoProduct, PRODUCT_COLOUR, PRODUCT_NAME } from './demo-product';
import { DemoReceiver } from './demo-receiver';

/** The demo's own servers, and the settings that Billhook needs in order to work with them. */
export interface Demo {
  readonly receiver: DemoReceiver;
  readonly product: DemoProduct;
  readonly environment: Environment;
}

/** A brand that is already set stays, so the demo is also a way to try one. */
export async function prepareDemo(given: Settings): Promise<Demo> {
  const [receiver, product] = await Promise.all([DemoReceiver.listen(), DemoProduct.listen()]);
  const environment = {
    BILLHOOK_ALLOW_RECEIVERS: [...given.allowReceivers, receiver.address].join(','),
    BILLHOOK_FRAME_ANCESTORS: [...given.frameAncestors, product.origin].join(','),
    BILLHOOK_BRAND_NAME: process.env.BILLHOOK_BRAND_NAME || PRODUCT_NAME,
    BILLHOOK_BRAND_COLOR: process.env.BILLHOOK_BRAND_COLOR || PRODUCT_COLOUR,
  };
  return { receiver, product, environment };
}
