import { exploreKind } from './explore-kind.js';
import * as kind from './survey.js';

exploreKind(kind);
