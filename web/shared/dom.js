const SVG = 'http://www.w3.org/2000/svg';

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  // `append` makes text nodes of strings, so nothing a caller typed is ever read as markup.
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS(SVG, tag), attributes, children);
export const byId = (id) => document.getElementById(id);

/** Throws the server's own message. The URL is resolved first, as `fetch` refuses a page address with a login in it. */
export async function api(path, method = 'GET', body = undefined) {
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, {
    method,
    body: JSON.stringify(body),
    headers: { 'content-type': 'application/json' },
  });
  const reply = await response.json();
  if (!response.ok) throw new Error(reply.message);
  return reply;
}
