import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { Router, static as serveFiles } from 'express';

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>API</title>
<link rel="icon" href="favicon-32x32.png">
<link rel="stylesheet" href="swagger-ui.css">
<main id="ui"></main>
<script src="swagger-ui-bundle.js"></script>
<script src="start.js"></script>
</html>`;

// By default Swagger UI shows a badge from an outside validator.
const START = `SwaggerUIBundle({ url: 'openapi.json', dom_id: '#ui', validatorUrl: null });`;
const POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'";

/** Swagger UI from local files, for mounting at `/docs`. */
export function swaggerUi(document: object): Router {
  const files = dirname(createRequire(import.meta.url).resolve('swagger-ui-dist/package.json'));
  return Router()
    .get('/', (request, response) => {
      if (!request.originalUrl.split('?')[0]?.endsWith('/')) return response.redirect('docs/');
      response.set('content-security-policy', POLICY).send(PAGE);
    })
    .get('/start.js', (_, response) => void response.type('js').send(START))
    .get('/openapi.json', (_, response) => void response.json(document))
    .get(['/swagger-ui.css', '/swagger-ui-bundle.js', '/favicon-32x32.png'], serveFiles(files));
}
