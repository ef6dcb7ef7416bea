// The server refuses what a session may not do. These keep the views from offering it.
import type { ReactNode } from 'react';
import { useSession } from './scope';
import type { Permission } from './types';

export function useMay(permission: Permission): boolean {
  return useSession().data?.permissions.includes(permission) ?? false;
}

export function May({ permission, children }: { permission: Permission; children: ReactNode }): ReactNode {
  return useMay(permission) && children;
}
