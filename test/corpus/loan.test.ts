import { exploreKind } from './explore-kind.js';
import * as kind from './loan.js';

exploreKind(kind);
