import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { flowName } from '../../src/cli/flow-name.js';
import { ROOT } from '../support/instance.js';
import { BIN, node } from './process.js';
import { scratch } from './scratch.js';

const FORK = {
  'package.json': '{ "type": "module", "devDependencies": { "vitest": "*" } }',
  'tsconfig.json': '{ "extends": "../../tsconfig.json", "include": ["src", "test"] }',
  'vitest.config.js': `import base from '../../vitest.config.ts';\nexport default { resolve: base.resolve };`,
  'src/machines/index.ts': '',
  'src/machines/main.ts': '',
};

const newFlow = (folder, name) => node(folder, [BIN, 'new', 'flow', name]).finish();

test('the flow compiles and passes its test, and the printed lines add it to the parent', async () => {
  const folder = scratch(FORK);
  const { output } = await newFlow(folder, 'payBill');
  expect(output).toContain('In src/machines/main.ts');
  const [importLine, option] = output.match(/^ {2}\S.*/gm);
  writeFileSync(
    join(folder, 'src/machines/main.ts'),
    `import { flow } from 'starhash';\n${importLine}\nexport const welcome = flow().menu('Hello', [${option}]);`,
  );
  const tool = (name, ...args) =>
    spawnSync(join(ROOT, 'node_modules/.bin', name), args, { cwd: folder, encoding: 'utf8' });
  expect(tool('tsc', '--noEmit')).toMatchObject({ status: 0, stdout: '' });
  expect(tool('vitest', 'run', 'test/pay-bill.test.ts')).toMatchObject({ status: 0 });
});

test.each(['src/machines/pay.ts', 'src/machines/bills/pay.ts', 'test/pay.test.ts'])(
  'with %s there, nothing is written',
  async (path) => {
    const folder = scratch({ ...FORK, [path]: 'mine' });
    expect(await newFlow(folder, 'pay')).toEqual({ code: 1, output: expect.stringContaining(`${path} exists`) });
    expect(readFileSync(join(folder, path), 'utf8')).toBe('mine');
    const made = ['src/machines/pay.ts', 'test/pay.test.ts'].filter((file) => existsSync(join(folder, file)));
    expect(made.filter((file) => file !== path)).toEqual([]);
  },
);

test.each(['', '../up', 'a/b', '2fa', 'Pay', 'pay bill', 'pay-', 'pay.ts', 'é', 'delete', 'end', 'test-phone'])(
  '"%s" cannot name a flow',
  (name) => expect(() => flowName(name)).toThrow('cannot name a flow'),
);

test('a name may be written either way', () => {
  const forms = { file: 'pay-bill', id: 'payBill', label: 'Pay bill' };
  expect(['pay-bill', 'payBill'].map(flowName)).toEqual([forms, forms]);
});
