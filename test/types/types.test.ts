import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { ROOT } from '../support/instance.js';

test('the compiler takes right flows and refuses wrong ones', () => {
  const { stdout, status } = spawnSync('npx tsc --noEmit -p test/types', { cwd: ROOT, shell: true, encoding: 'utf8' });
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
});
