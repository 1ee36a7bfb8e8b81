import { hopValue, type Middleware, type Settings, settings } from 'starhash';

/** It guards nothing of value: the demo is off in production. */
export const DEMO_KEY = 'demo';

export const isDemoOn = ({ production }: Settings): boolean => !production;

export const showsDemo = hopValue('showsDemo', true);

export const markDemo: Middleware = (hop, next) => {
  hop.set(showsDemo, isDemoOn(hop.use(settings)));
  return next();
};

/** The demo provider runs inside this same server. */
export function ownUrl({ HOST, PORT }: Settings): string {
  return `http://${['0.0.0.0', '::'].includes(HOST) ? '127.0.0.1' : HOST}:${PORT}`;
}
