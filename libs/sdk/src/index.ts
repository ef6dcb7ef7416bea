export {
  BillhookError,
  type EventInput,
  type JsonObject,
  Publisher,
  type PublisherOptions,
  type Receipt,
} from './publisher';
export { sign, type SignOptions } from './signing';
export {
  type HeaderSource,
  type NativeEvent,
  VerificationError,
  type VerificationFailure,
  type Verified,
  verify,
  type VerifyOptions,
  verifyRequest,
} from './verify';
