import type { ReactNode } from 'react';
import { useData } from '../api/hooks';
import type { OwnAccount } from '../api/types';
import { Panel, View } from '../parts/layout';
import { Empty, Loaded } from '../parts/states';
import { TextBlock } from '../parts/values';
import { t } from '../texts/account';
import { common } from '../texts/common';

export function AddressesPage(): ReactNode {
  return (
    <View title={common('sourceAddresses')} about={t('addresses.about')}>
      <Panel>
        <Loaded query={useData<OwnAccount>('/v1/account')}>
          {({ egress_addresses: addresses }) =>
            addresses.length > 0 ? (
              <TextBlock label={t('addresses.label')} text={addresses.join('\n')} />
            ) : (
              <Empty title={t('addresses.none')}>{t('addresses.none.about')}</Empty>
            )
          }
        </Loaded>
      </Panel>
    </View>
  );
}
