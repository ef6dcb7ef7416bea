import { type Grant, requirePermission } from '@billhook/domain';
import type { KeyCheck } from '@billhook/rpc';
import type { Operators } from '../operator/operators';

/** Lets those keys call the public gRPC service that may publish. */
export function publisherCheck(operators: Operators): KeyCheck {
  return (authorization) => {
    const grant = operators.holderOf(authorization);
    return grant instanceof Promise ? grant.then(admit) : grant !== undefined && admit(grant);
  };
}

function admit(grant: Grant): true {
  requirePermission(grant, 'publish');
  return true;
}
