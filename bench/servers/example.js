import { createServer } from 'starhash';
import app from '../../dist/machines/index.js';
import { report } from './contender.js';

report(await (await createServer(app)).listen());
