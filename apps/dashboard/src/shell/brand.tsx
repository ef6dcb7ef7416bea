import { Group, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { currentVisit } from '../api/visit';
import ownIcon from '../logo.svg';
import { common } from '../texts/common';

export function Brand(): ReactNode {
  const { logo_url: logo, icon_url: given, is_default: isDefault } = currentVisit()?.brand ?? {};
  const icon = given ?? (isDefault && ownIcon);
  if (logo) return <img className="brand-logo" src={logo} alt={common('brand')} />;
  return (
    <Group gap="xs" wrap="nowrap" miw={0}>
      {icon && <img src={icon} alt="" width={28} height={28} />}
      <Text fw={700} size="lg" truncate>
        {common('brand')}
      </Text>
    </Group>
  );
}
