import { loadSettings, type Settings } from '@billhook/settings';
import { dataFolder } from '../client/connect';
import { misuse } from '../client/failure';
import { localInstance } from '../data-folder';

/** The environment's settings. Those that it leaves out come from the local `billhook start`, if one runs. */
export function configuredSettings(): Settings {
  try {
    return loadSettings({ ...localInstance(dataFolder())?.environment, ...process.env });
  } catch (error) {
    throw misuse((error as Error).message);
  }
}
