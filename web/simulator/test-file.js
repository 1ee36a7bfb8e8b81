import { html } from './dom.js';

const quote = (text) => JSON.stringify(text);

function statement({ method, argument, screen }) {
  const action = `.${method}(${argument === undefined ? '' : quote(argument)})`;
  const check = screen ? `.${screen.end ? 'expectEnd' : 'expect'}(${quote(screen.text)})` : '';
  return `  await phone${action}${check};`;
}

/** Downloads the steps as a Vitest file for the project's `test` folder. */
export function saveTest(line, steps) {
  const source = [
    "import { testPhone } from 'starhash/testing';",
    "import { onTestFinished, test } from 'vitest';",
    "import app from '../src/machines/index.js';",
    '',
    "test('a dialogue from the simulator', async () => {",
    `  const phone = testPhone(app, ${JSON.stringify(line)});`,
    '  onTestFinished(phone.close);',
    ...steps.map(statement),
    '});',
    '',
  ].join('\n');
  const href = URL.createObjectURL(new Blob([source], { type: 'text/plain' }));
  html('a', { href, download: 'dialogue.test.ts' }).click();
  URL.revokeObjectURL(href);
}
