import { html } from './dom.js';

const quote = (text) => JSON.stringify(text);

function statement({ method, argument, screen }, phone) {
  const action = `.${method}(${argument === undefined ? '' : quote(argument)})`;
  const check = screen ? `.${screen.end ? 'expectEnd' : 'expect'}(${quote(screen.text)})` : '';
  return `  await ${phone}${action}${check};`;
}

/** Downloads the steps as a Vitest file for the project's `test` folder. */
export function saveTest({ line, startAt, steps }) {
  const numbers = [...new Set(steps.map(({ number }) => number))];
  const nameOf = (number) => (number === numbers[0] ? 'phone' : `phone${numbers.indexOf(number) + 1}`);
  // What falls due on the way may depend on the day.
  const options = {
    ...line,
    phone: numbers[0],
    ...(steps.some(({ method }) => method === 'moveClock') && { startAt }),
  };
  const source = [
    "import { testPhone } from 'starhash/testing';",
    "import { onTestFinished, test } from 'vitest';",
    "import app from '../src/machines/index.js';",
    '',
    "test('a dialogue from the simulator', async () => {",
    `  const phone = testPhone(app, ${JSON.stringify(options)});`,
    '  onTestFinished(phone.close);',
    ...numbers.slice(1).map((number) => `  const ${nameOf(number)} = phone.another(${quote(number)});`),
    ...steps.map((step) => statement(step, nameOf(step.number))),
    '});',
    '',
  ].join('\n');
  const href = URL.createObjectURL(new Blob([source], { type: 'text/plain' }));
  html('a', { href, download: 'dialogue.test.ts' }).click();
  URL.revokeObjectURL(href);
}
