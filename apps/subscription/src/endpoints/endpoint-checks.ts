import type { Endpoint, EndpointScope } from '@billhook/contracts';
import { compileFilter, CREDENTIAL_NAMES, type EndpointCredentials, Refusal, SETTING_NAMES } from '@billhook/domain';
import { admittedAddresses, Targets } from '@billhook/egress';
import { checkIncludeFields } from '@billhook/formats';
import { checkedCredentials } from '@billhook/secrets';
import { Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { Formats } from '../formats/formats';
import { pick } from './registration';

/** The rules for an endpoint that hold in every dialect and for an import, and that the aggregate cannot check by itself. */
@Injectable()
export class EndpointChecks {
  private readonly targets: Targets;

  constructor(
    private readonly runtime: Runtime,
    private readonly formats: Formats,
  ) {
    this.targets = Targets.from(runtime.settings);
  }

  /** Refuses what a new endpoint may not have, and returns its credentials as they are to be stored. */
  async ofNew(given: Endpoint, scope: EndpointScope, mustResolve = false): Promise<EndpointCredentials> {
    await this.ofSettings(given, SETTING_NAMES, scope, mustResolve);
    return this.ofCredentials(pick(given, CREDENTIAL_NAMES));
  }

  /** Returns them as they are to be stored. */
  async ofCredentials(given: EndpointCredentials, current?: Endpoint): Promise<EndpointCredentials> {
    const tokenUrl = given.authentication?.tokenUrl;
    if (tokenUrl !== undefined && tokenUrl !== current?.authentication?.tokenUrl)
      await this.targets.check(tokenUrl, false, 'authentication.token_url');
    return checkedCredentials(given, Date.now());
  }

  /** Checks only the settings that `names` lists. */
  async ofSettings(
    endpoint: Endpoint,
    names: readonly string[],
    scope: EndpointScope,
    mustResolve: boolean,
  ): Promise<void> {
    const { egressAddresses } = this.runtime.settings;
    if (
      names.includes('companyId') &&
      scope.companyIds.length > 0 &&
      !scope.companyIds.includes(endpoint.companyId ?? '')
    ) {
      throw new Refusal(
        'forbidden',
        'insufficient_scope',
        'company_id must be one of the companies that the API key or session is tied to.',
        'company_id',
      );
    }
    if (names.includes('filter') && endpoint.filter !== undefined) compileFilter(endpoint.filter);
    if (names.includes('format') && endpoint.format !== undefined) await this.formats.require(endpoint.format);
    if (names.includes('includeFields') && endpoint.includeFields) checkIncludeFields(endpoint.includeFields.paths);
    if (
      names.includes('ipAllowlist') &&
      egressAddresses.length > 0 &&
      admittedAddresses(egressAddresses, endpoint.ipAllowlist).length === 0
    ) {
      throw Refusal.invalid(
        'ip_allowlist',
        `ip_allowlist admits none of the addresses that deliveries come from: ${egressAddresses.join(', ')}.`,
      );
    }
    if (names.includes('url')) await this.targets.check(endpoint.url, mustResolve);
  }
}
