import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { type FlowName, flowName } from './flow-name.js';
import { requireAppFile } from './load-app.js';
import { sourceFolders } from './source-folders.js';
import { testImports, usesVitest } from './test-runner.js';

/** Writes a flow beside the app's file and a test under test/. It never overwrites. */
export function newFlow(written: string, { app }: { app: string }): void {
  const name = flowName(written);
  requireAppFile(app);
  const folder = dirname(app);
  const flowFile = join(folder, `${name.file}.ts`);
  const testFile = join('test', `${name.file}.test.ts`);
  // A flow of this name in another folder most likely has the same id.
  const namesakes = sourceFolders(folder).flatMap((each) =>
    ['ts', 'js'].map((end) => join(each, `${name.file}.${end}`)),
  );
  const taken = [...namesakes, testFile].find(existsSync);
  if (taken) throw new Error(`${taken} exists already, so nothing was written. Choose another name.`);

  const hasVitest = usesVitest();
  mkdirSync('test', { recursive: true });
  writeFileSync(flowFile, flowSource(name), { flag: 'wx' });
  writeFileSync(testFile, testSource(name, importPath(testFile, flowFile), hasVitest), { flag: 'wx' });

  const parent = [join(folder, 'main.ts')].find((main) => main !== flowFile && existsSync(main)) ?? app;
  console.log(`Wrote ${flowFile} and ${testFile}.

In ${parent}, import the flow and add it to the menu's options:

  import { ${name.id} } from '${importPath(parent, flowFile)}';

  { label: '${name.label}', flow: ${name.id} },

Test it with: ${hasVitest ? 'npm test --' : 'npx tsx --test'} ${testFile}`);
}

function importPath(from: string, to: string): string {
  const path = relative(dirname(from), to).replaceAll(sep, '/').replace(/\.ts$/, '.js');
  return path.startsWith('.') ? path : `./${path}`;
}

function flowSource({ id }: FlowName): string {
  return `import { flow, name } from 'starhash';

const { machine, ask, confirm, end } = flow<{ name: string }>();

export const ${id} = machine({
  id: '${id}',
  initial: 'name',
  states: {
    name: ask('What is your name?', { parse: name(), save: 'name', next: 'confirm' }),
    confirm: confirm(({ name }) => \`Is \${name} right?\`, { yes: 'thanks', no: 'name' }),
    thanks: end(({ name }) => \`Thank you, \${name}.\`),
  },
});
`;
}

function testSource({ id }: FlowName, flowPath: string, hasVitest: boolean): string {
  return `${testImports(hasVitest)}
import { ${id} } from '${flowPath}';

// A test for each path through the flow. These follow it as it changes.
for (const { name, run } of await flowTests(${id})) test(name, run);

test('thanks the caller by name', async () => {
  await testPhone(${id}).dial().send('Ama').expect('Is Ama right?').send('1').expectEnd('Thank you, Ama.');
});
`;
}
