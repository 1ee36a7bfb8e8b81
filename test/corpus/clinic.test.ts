import * as kind from './clinic.js';
import { exploreKind } from './explore-kind.js';

exploreKind(kind);
