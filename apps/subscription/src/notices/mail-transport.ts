import { required, type Settings } from '@billhook/settings';
import type { Transporter } from 'nodemailer';

const TIME_OUTS = { connectionTimeout: 5000, greetingTimeout: 10_000, socketTimeout: 20_000 };

/** `SMTP_URL` with Billhook's defaults, in the form that nodemailer reads. */
export function transportUrl(settings: Settings): string {
  const url = new URL(required(settings, 'smtpUrl'));
  const defaults = { ...TIME_OUTS, ...(settings.smtpCa && { requireTLS: true, 'tls.ca': settings.smtpCa }) };
  for (const [name, value] of Object.entries(defaults))
    if (!url.searchParams.has(name)) url.searchParams.set(name, String(value));
  return url.href;
}

/** A sender that has no name of its own, as the default one, goes by the brand's. */
export function senderOf({ mailFrom, brandName }: Settings): string | { name: string; address: string } {
  const address = /^(?:Billhook <(billhook@localhost)>|([^\s<>]+))$/.exec(mailFrom)?.slice(1).join('');
  return address ? { name: brandName, address } : mailFrom;
}

export async function openTransport(settings: Settings): Promise<Transporter> {
  return (await import('nodemailer')).createTransport(transportUrl(settings));
}
