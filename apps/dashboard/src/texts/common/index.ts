import { area } from '../../language/current';
import type english from './en.json';

export const common = area<typeof english>('common');
