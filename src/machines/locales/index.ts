import { catalogue } from 'starhash';
import { en } from './en.js';
import { fr } from './fr.js';
import { sw } from './sw.js';

export const t = catalogue('en', { en, sw, fr });
