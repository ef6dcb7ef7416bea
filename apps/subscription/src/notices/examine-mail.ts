import { Readable } from 'node:stream';
import type { Finding } from '@billhook/database';
import type { Settings } from '@billhook/settings';
import { messageOf } from '@billhook/telemetry';
import type SMTPConnection from 'nodemailer/lib/smtp-connection';
import { faultOf } from './mail-fault';
import { transportUrl } from './mail-transport';

type Options = SMTPConnection.Options & { auth?: { user: string; pass: string } };

/** Goes through the sending of a mail to `recipient`, and hangs up where its text would begin. Nothing is sent. */
export async function examineMail(settings: Settings, recipient: string): Promise<Finding[]> {
  const [{ default: Connection }, { parseConnectionUrl }, { default: parseAddresses }] = await Promise.all([
    import('nodemailer/lib/smtp-connection'),
    import('nodemailer/lib/shared'),
    import('nodemailer/lib/addressparser'),
  ]);
  const options = parseConnectionUrl(transportUrl(settings)) as Options;
  const from = parseAddresses(settings.mailFrom, { flatten: true })[0]?.address ?? '';
  const connection = new Connection(options);
  const step = (begin: (done: (error?: Error | null) => void) => void): Promise<void> =>
    new Promise((resolve, reject) => {
      connection.once('error', reject).once('end', () => setImmediate(reject, new Error('The server hung up')));
      begin((error) => (error ? reject(error) : resolve()));
    });

  const findings: Finding[] = [];
  const check = async (subject: string, work: () => Promise<string>, advice: string): Promise<boolean> => {
    const finding = await work().then(
      (message) => ({ subject, ok: true, message }),
      (error: unknown) => ({ subject, ok: false, message: `${messageOf(error).replace(/\.$/, '')}. ${advice}` }),
    );
    findings.push(finding);
    return finding.ok;
  };
  const connect = async (): Promise<string> => {
    await step((done) => connection.connect(done));
    const place = `${options.host} answers`;
    if (!connection.secure) return `${place}, without TLS. Across a network, add requireTLS=true to SMTP_URL.`;
    const isRequired = options.secure || options.requireTLS;
    return `${place}, over TLS.${isRequired ? '' : ' To insist on that, add requireTLS=true to SMTP_URL.'}`;
  };
  const logIn = async (): Promise<string> => {
    const { auth } = options;
    if (!auth || !connection.allowsAuth) return auth ? 'The server asks for none.' : 'SMTP_URL has none.';
    await step((done) => connection.login(auth, done));
    return 'Accepted.';
  };
  const address = async (): Promise<string> => {
    // The text is first read when the server has accepted the addresses.
    await step((done) => connection.send({ from, to: [recipient] }, new Readable({ read: () => done() }), done));
    return `It takes mail from ${from} for ${recipient}.`;
  };
  const relay = (): Promise<string> =>
    address().catch((error: unknown) => {
      if (faultOf(error) !== 'recipient') throw error;
      return `It takes mail from ${from}, and knows that ${recipient} gets none.`;
    });

  const isConnected = await check('connection', connect, 'Correct SMTP_URL, or name its authority in SMTP_CA_FILE.');
  if (isConnected && (await check('login', logIn, 'Correct the user and the percent-encoded password in SMTP_URL.')))
    await check('relay', relay, 'Allow Billhook to relay, put a login into SMTP_URL, or correct BILLHOOK_MAIL_FROM.');
  connection.close();
  return findings;
}
