const KEY = String.raw`(?:"[^"]*"|'[^']*'|[^\s"'#{[][^#]*?) *:`;
const VALUE = new RegExp(`^( *(?:- +)*)(${KEY}(?: +|$))?(.*)`);
const REST_OF_TEXT = { '"': /^(?:[^"\\]|\\.)*"/, "'": /^(?:[^']|'')*'(?!')/ };

/** Indents the later lines of each quoted text. YAML wants them deeper than their key, and most readers do not. */
export function indentQuotedLines(yaml: string): string {
  let open: { end: RegExp; indent: string } | undefined;
  let blockAt = Infinity;
  let wantsValue = false;
  const lines = yaml.split('\n').map((line) => {
    if (open) {
      const { end, indent } = open;
      if (end.test(line)) open = undefined;
      return indent + line;
    }
    if (!line.trim() || line.search(/\S/) > blockAt) return line;
    const [, lead = '', key, value = ''] = VALUE.exec(line) ?? [];
    const startsValue = wantsValue || key !== undefined || lead.includes('-');
    const end = startsValue ? REST_OF_TEXT[value.charAt(0) as '"'] : undefined;
    if (end && !end.test(value.slice(1))) open = { end, indent: ' '.repeat(lead.length + 1) };
    blockAt = /^[|>]/.test(value) ? lead.length - (key ? 0 : 1) : Infinity;
    wantsValue = key !== undefined && value === '';
    return line;
  });
  return lines.join('\n');
}
