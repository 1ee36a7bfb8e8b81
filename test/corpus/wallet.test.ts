import { exploreKind } from './explore-kind.js';
import * as kind from './wallet.js';

exploreKind(kind);
