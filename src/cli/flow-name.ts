export interface FlowName {
  /** `pay-bill` */
  readonly file: string;
  /** `payBill`, which is also the name of its export. */
  readonly id: string;
  /** `Pay bill` */
  readonly label: string;
}

const MAX_LENGTH = 40;

const RESERVED = `arguments await break case catch class const continue debugger default delete do else enum eval export
  extends false finally for function if implements import in instanceof interface let new null package private
  protected public return static super switch this throw true try typeof undefined var void while with yield`;

// Bound by the files that are written, or by the parent that will import the flow.
const IN_USE = 'ask confirm defineApp end flow flowTests machine main menu name run test testPhone';

/** The forms of a name written as `pay-bill` or `payBill`. */
export function flowName(written: string): FlowName {
  if (!/^[a-z][a-zA-Z\d]*(-[a-z\d]+)*$/.test(written) || written.length > MAX_LENGTH) {
    throw new Error(
      `${JSON.stringify(written)} cannot name a flow. Write a name such as pay-bill: ` +
        `a small letter first, then letters, digits and hyphens, ${MAX_LENGTH} at most.`,
    );
  }
  const file = written.replace(/(?<=[a-z\d])(?=[A-Z])/g, '-').toLowerCase();
  const id = file.replace(/-(.)/g, (_, first: string) => first.toUpperCase());
  if (`${RESERVED} ${IN_USE}`.split(/\s+/).includes(id))
    throw new Error(`"${written}" cannot name a flow: the code has another use for it. Write ${file}-flow, say.`);
  return { file, id, label: file.charAt(0).toUpperCase() + file.slice(1).replaceAll('-', ' ') };
}
