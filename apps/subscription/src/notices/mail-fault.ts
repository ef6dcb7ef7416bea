/**
 * - `outage`: the server is away or busy.
 * - `setup`: it refuses Billhook's login, sender or TLS, and so will refuse every mail until the operator acts.
 * - `mail`: it refuses this mail, for now or for a reason that the operator can remove, such as a denied relay.
 * - `recipient`: the address will never take mail.
 */
export type MailFault = 'outage' | 'setup' | 'mail' | 'recipient';

/** What nodemailer adds to an error. */
interface SmtpError {
  readonly code?: string;
  readonly command?: string;
  readonly response?: string;
  readonly responseCode?: number;
  readonly message?: string;
}

/** Servers report these after RCPT TO too, and some with the status of an unknown user. */
const ABOUT_US = /\b(relay(ing)?\b(?! recipient)|sender|from address|auth|log ?in|spf|dkim|dmarc|helo|block|spam)/i;
/** RFC 3463 and 7505: a bad mailbox, system or syntax, a mailbox that has moved or is disabled, and a null MX. */
const DEAD_ADDRESS_STATUS = /^5\.(1\.(1|2|3|6|10)|2\.1)$/;
const DEAD_ADDRESS_WORDS =
  /no such (user|mailbox|recipient|address)|(unknown|invalid) (user|mailbox|recipient)|(user|mailbox|recipient) (unknown|not found)|does not exist|unrouteable address/i;

/** A mail is given up only if the server clearly blames its recipient. */
export function faultOf(error: unknown): MailFault {
  const { code, command, response = '', responseCode = 0, message = '' } = error as SmtpError;
  if (code === 'EAUTH' || code === 'ENOAUTH' || code === 'ETLS' || responseCode === 530) return 'setup';
  if (responseCode === 421) return 'outage';
  if (command === 'API') return 'mail';
  if (command !== 'RCPT TO' && command !== 'DATA')
    return responseCode >= 500 || /certificate/i.test(message) ? 'setup' : 'outage';
  // The reply repeats addresses, which may hold any word.
  const words = response.replace(/\S*@\S*/g, '');
  if (responseCode < 500 || ABOUT_US.test(words)) return 'mail';
  const status = /^\d{3}[ -]#?(\d\.\d+\.\d+)\b/.exec(words)?.[1];
  if (status && DEAD_ADDRESS_STATUS.test(status)) return 'recipient';
  return !status?.startsWith('5.7.') && DEAD_ADDRESS_WORDS.test(words) ? 'recipient' : 'mail';
}

/** Providers lock an account after a run of refused logins, so those are the rarer. */
const PAUSES_MS = { outage: { first: 1000, longest: 60_000 }, setup: { first: 5000, longest: 900_000 } };

/** How long the server is left alone after it has failed so many times in a row. */
export function pauseMs(fault: keyof typeof PAUSES_MS, failures: number): number {
  const { first, longest } = PAUSES_MS[fault];
  return Math.min(longest, first * 2 ** (failures - 1));
}
