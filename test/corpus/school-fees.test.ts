import { exploreKind } from './explore-kind.js';
import * as kind from './school-fees.js';

exploreKind(kind);
