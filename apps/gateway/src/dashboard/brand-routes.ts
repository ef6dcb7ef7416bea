import { accentColours, type Brand } from '@billhook/brand';
import type { Route } from '@billhook/dialects';
import { Refusal } from '@billhook/domain';
import { type BrandImage, DECLARATIONS, type Settings } from '@billhook/settings';
import { DASHBOARD } from './paths';

const IMAGES = `${DASHBOARD}/brand`;

export function brandOf(settings: Settings, basePath: string): Brand {
  const urlOf = (name: string, image?: BrandImage): string | undefined =>
    image && ('url' in image ? image.url : `${basePath}${IMAGES}/${name}`);
  return {
    name: settings.brandName,
    isDefault: settings.brandName === DECLARATIONS.brandName.fallback,
    logoUrl: urlOf('logo', settings.brandLogo),
    iconUrl: urlOf('icon', settings.brandIcon),
    docsUrl: settings.brandDocsUrl,
    colours: accentColours(settings.brandColor),
  };
}

export function brandRoutes({ brandLogo, brandIcon }: Settings): Route[] {
  return Object.entries({ logo: brandLogo, icon: brandIcon }).map(([name, image]) => ({
    method: 'GET',
    path: `${IMAGES}/${name}`,
    summary: `The brand's ${name}, if it is a file`,
    async handle() {
      if (!image || 'url' in image) throw Refusal.notFound('file');
      const headers = {
        'content-type': image.contentType,
        'cache-control': 'public, max-age=300',
        // An SVG file that is opened by itself would otherwise run its scripts on this origin.
        'content-security-policy': "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox",
        'cross-origin-resource-policy': 'cross-origin',
      };
      return { status: 200, headers, text: image.bytes };
    },
  }));
}
