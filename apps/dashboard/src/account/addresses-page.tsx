import type { ReactNode } from 'react';
import { useData } from '../api/hooks';
import type { OwnAccount } from '../api/types';
import { Panel, View } from '../parts/layout';
import { Empty, Loaded } from '../parts/states';
import { TextBlock } from '../parts/values';

export function AddressesPage(): ReactNode {
  return (
    <View
      title="Source addresses"
      about="Deliveries come from these addresses. Let them through your firewall, and still verify each signature."
    >
      <Panel>
        <Loaded query={useData<OwnAccount>('/v1/account')}>
          {({ egress_addresses: addresses }) =>
            addresses.length > 0 ? (
              <TextBlock label="IP addresses" text={addresses.join('\n')} />
            ) : (
              <Empty title="No fixed addresses">
                The operator has listed none, so a delivery may come from any address.
              </Empty>
            )
          }
        </Loaded>
      </Panel>
    </View>
  );
}
