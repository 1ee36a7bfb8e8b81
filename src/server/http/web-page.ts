import { fileURLToPath } from 'node:url';
import { Router, static as serveFiles } from 'express';

const POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const folder = (name: string): string => fileURLToPath(new URL(`../../../web/${name}`, import.meta.url));

/** Serves `web/<name>`, with `web/shared` laid under it. Its links are relative, so it works under any prefix. */
export function webPage(name: string): Router {
  return Router()
    .use((_, response, next) => {
      response.setHeader('content-security-policy', POLICY);
      next();
    })
    .use(serveFiles(folder(name)), serveFiles(folder('shared')));
}
