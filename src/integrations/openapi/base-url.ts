import { type ApiDocument, type Operation, serverUrl } from './document.js';
import { isHttpUrl, type Settings } from './options.js';

/** Where an operation's path starts. Undefined if neither the options nor the document name a host. */
export function baseUrl(document: ApiDocument, operation: Operation, options: Settings): string | undefined {
  if (options.url) return options.url;
  const { server = 0, serverVariables } = options;
  const chosen = operation.servers[server] ?? operation.servers[0] ?? document.servers[server];
  const url = serverUrl(chosen, serverVariables);
  const absolute = document.url && !url.includes('{') ? new URL(url, document.url).href : url;
  return isHttpUrl(absolute) ? absolute : undefined;
}
