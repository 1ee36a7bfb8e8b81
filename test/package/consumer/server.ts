import { createServer } from 'starhash';
import app from './app.js';

const server = await createServer(app);
server.log.info({ url: await server.listen() }, 'listening');
