/** A number that the document has checked, with its `+`. In a query string that turns into a space. */
export function international(number: string): string {
  return number.replace(/^[+ ]?/, '+');
}
