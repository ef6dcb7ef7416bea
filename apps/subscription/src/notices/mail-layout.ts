// The two bodies of a mail. Mail programs know only tables and inline styles.
import { accentColours } from '@billhook/brand';
import { escapeHtml } from '@billhook/domain';
import type { Settings } from '@billhook/settings';
import type { Link, MailContent, Section } from './mail-content';

export interface Mail {
  readonly subject: string;
  readonly body: string;
  readonly html: string;
}

type Brand = Pick<Settings, 'brandName' | 'brandLogo' | 'brandColor'>;

const LOGO_ID = 'logo@brand';
/** Many mail programs show no other kind of image. */
const MAIL_IMAGES = ['image/png', 'image/jpeg', 'image/gif'];
const MUTED = 'color:#495057;font-size:13px';

export function layOut(content: MailContent, brand: Brand): Mail {
  return { subject: content.subject, body: textOf(content, brand), html: htmlOf(content, brand) };
}

/** A logo from a file travels in the mail, and is added when that is sent, so that the queue does not hold it. */
export function logoAttachments(
  html: string,
  { brandLogo: logo }: Brand,
): { cid: string; content: Buffer; contentType: string }[] {
  if (!logo || 'url' in logo || !html.includes(`src="cid:${LOGO_ID}"`)) return [];
  return [{ cid: LOGO_ID, content: logo.bytes, contentType: logo.contentType }];
}

function textOf({ introduction, sections, more, footnotes, docs }: MailContent, { brandName }: Brand): string {
  const linked = (link: Link | undefined): string[] => (link ? [`${link.label}:\n${link.url}`] : []);
  const blocks = sections.flatMap(({ title, paragraphs, facts, link }) => [
    `== ${title}`,
    ...paragraphs,
    facts.map(([label, value]) => `${label}: ${value}`).join('\n'),
    ...linked(link),
  ]);
  const footer = [`-- \n${brandName}`, ...footnotes, ...linked(docs)].join('\n');
  return `${[introduction, ...blocks, ...linked(more), footer].join('\n\n')}\n`;
}

function htmlOf(
  { language, subject, introduction, sections, more, footnotes, docs }: MailContent,
  brand: Brand,
): string {
  const { fill, onFill, light } = accentColours(brand.brandColor);
  const anchor = ({ label, url }: Link, style = `color:${light.text}`): string =>
    `<a href="${escapeHtml(url)}" style="${style}">${escapeHtml(label)}</a>`;
  const button = `display:inline-block;padding:10px 16px;border-radius:6px;background:${fill};color:${onFill};font-weight:600;text-decoration:none`;
  const section = ({ title, paragraphs, facts, link }: Section): string => `
<div style="border-top:1px solid #dee2e6;margin-top:20px">
<h2 style="font-size:16px;margin:20px 0 8px;word-break:break-word">${escapeHtml(title)}</h2>
${paragraphs.map((text) => paragraph(escapeHtml(text))).join('\n')}
<table style="border-collapse:collapse;margin:0 0 16px">${facts.map(factRow).join('\n')}</table>
${paragraph(anchor(link, button))}
</div>`;
  return `<!doctype html>
<html lang="${escapeHtml(language)}">
<head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1"><title>${escapeHtml(subject)}</title></head>
<body style="margin:0;padding:16px 8px;background:#f1f3f5">
<table role="presentation" align="center" width="100%" style="max-width:600px;border-collapse:collapse;font:15px/1.5 system-ui,'Segoe UI',Arial,sans-serif;color:#212529">
<tr><td style="background:#ffffff;border-top:4px solid ${fill};padding:24px 20px 12px">
${paragraph(logoOf(brand))}
<h1 style="font-size:20px;line-height:1.3;margin:16px 0 12px;word-break:break-word">${escapeHtml(subject)}</h1>
${paragraph(escapeHtml(introduction))}
${sections.map(section).join('')}
${more ? paragraph(anchor(more)) : ''}
</td></tr>
<tr><td style="padding:16px 20px;${MUTED}">
${[...footnotes.map(escapeHtml), ...(docs ? [anchor(docs)] : [])].map(paragraph).join('\n')}
</td></tr>
</table>
</body>
</html>
`;
}

function logoOf({ brandName, brandLogo: logo }: Brand): string {
  const source = logo && ('url' in logo ? logo.url : MAIL_IMAGES.includes(logo.contentType) && `cid:${LOGO_ID}`);
  return source
    ? `<img src="${escapeHtml(source)}" alt="${escapeHtml(brandName)}" height="32" style="height:32px;border:0">`
    : `<strong style="font-size:17px">${escapeHtml(brandName)}</strong>`;
}

function factRow([label, value]: readonly [string, string]): string {
  return `<tr><th align="left" valign="top" style="${MUTED};font-weight:400;padding:2px 12px 2px 0">${escapeHtml(label)}</th><td valign="top" style="font-size:13px;padding:2px 0;word-break:break-word">${escapeHtml(value)}</td></tr>`;
}

function paragraph(html: string): string {
  return `<p style="margin:0 0 12px;word-break:break-word">${html}</p>`;
}
