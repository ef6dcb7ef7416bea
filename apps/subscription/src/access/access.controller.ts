import {
  AccessDefinition,
  type Account,
  type AccountPage,
  type AccountRef,
  type Claim,
  type ClaimRequestRequest,
  type Credential,
  type CredentialId,
  type CredentialList,
  type CredentialRef,
  type EncryptionStatus,
  type Handlers,
  type Holder,
  type IssueCredentialRequest,
  type IssuedCredential,
  type IssuedToken,
  type IssueTokenRequest,
  type ListAccountsRequest,
  type ListCredentialsRequest,
  type PutAccountReply,
  type PutAccountRequest,
  type ReadTokenRequest,
  type RevokeTokensRequest,
  type Secret,
  type SettleRequestRequest,
  type SpendQuotaReply,
  type SpendQuotaRequest,
  type Token,
  type TokenId,
} from '@billhook/contracts';
import { Serves } from '@billhook/rpc';
import { AccountEraser } from './account-eraser';
import { Accounts } from './accounts';
import { Credentials } from './credentials';
import { DataKeys } from './data-keys';
import { KeyRotation } from './key-rotation';
import { Quotas } from './quotas';
import { RequestClaims } from './request-claims';
import { Tokens } from './tokens';

@Serves(AccessDefinition)
export class AccessController implements Handlers<AccessDefinition> {
  constructor(
    private readonly accounts: Accounts,
    private readonly eraser: AccountEraser,
    private readonly credentials: Credentials,
    private readonly tokens: Tokens,
    private readonly quotas: Quotas,
    private readonly claims: RequestClaims,
    private readonly dataKeys: DataKeys,
    private readonly rotation: KeyRotation,
  ) {}

  putAccount(request: PutAccountRequest): Promise<PutAccountReply> {
    return this.accounts.put(request);
  }

  switchOver({ id }: AccountRef): Promise<PutAccountReply> {
    return this.accounts.switchOver(id);
  }

  getAccount({ id }: AccountRef): Promise<Account> {
    return this.accounts.get(id);
  }

  listAccounts(request: ListAccountsRequest): Promise<AccountPage> {
    return this.accounts.list(request);
  }

  deleteAccount({ id }: AccountRef): Promise<void> {
    return this.eraser.erase(id);
  }

  issueCredential(request: IssueCredentialRequest): Promise<IssuedCredential> {
    return this.credentials.issue(request);
  }

  async listCredentials(request: ListCredentialsRequest): Promise<CredentialList> {
    return { credentials: await this.credentials.list(request) };
  }

  getCredential({ id }: CredentialId): Promise<Holder> {
    return this.credentials.get(id);
  }

  revokeCredential(ref: CredentialRef): Promise<Credential> {
    return this.credentials.revoke(ref);
  }

  authenticate({ secret }: Secret): Promise<Holder> {
    return this.credentials.authenticate(secret);
  }

  issueToken(request: IssueTokenRequest): Promise<IssuedToken> {
    return this.tokens.issue(request);
  }

  readToken(request: ReadTokenRequest): Promise<Token> {
    return this.tokens.read(request);
  }

  revokeToken({ id }: TokenId): Promise<void> {
    return this.tokens.revoke(id);
  }

  revokeTokens(request: RevokeTokensRequest): Promise<void> {
    return this.tokens.revokeAll(request);
  }

  getEncryption(): Promise<EncryptionStatus> {
    return this.dataKeys.status();
  }

  rewrapKeys(): Promise<EncryptionStatus> {
    return this.rotation.rewrap();
  }

  async spendQuota({ quotas }: SpendQuotaRequest): Promise<SpendQuotaReply> {
    return { states: await this.quotas.spend(quotas) };
  }

  claimRequest(request: ClaimRequestRequest): Promise<Claim> {
    return this.claims.claim(request);
  }

  settleRequest(request: SettleRequestRequest): Promise<void> {
    return this.claims.settle(request);
  }
}
