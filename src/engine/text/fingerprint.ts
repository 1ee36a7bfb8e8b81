/** A short FNV-1a hash, to notice that a screen has changed. It guards against accidents, not attackers. */
export function fingerprint(...texts: string[]): string {
  let hash = 0x811c9dc5;
  for (const text of texts)
    for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  // 30 bits are a small integer to V8, which writes those out much faster than a double.
  return (hash >>> 2).toString(36);
}
