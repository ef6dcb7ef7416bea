import { area } from '../../language/current';
import type english from './en.json';

export const t = area<typeof english>('verifying');
