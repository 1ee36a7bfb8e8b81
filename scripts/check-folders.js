// Refuses a circle of imports between the folders of src/. Biome refuses those between files.
// In each folder, every folder and every loose file directly inside it counts as one part.
import { existsSync, readdirSync } from 'node:fs';
import { relative, resolve, sep } from 'node:path';
import { API } from 'typescript/sync';

// An app arranges its own folder as it likes, and the framework never imports it.
const APP = 'src/machines/';

const fromRoot = (file) => relative('.', file).replaceAll(sep, '/');

/** Every import of one of these files by another, of any kind, as the compiler finds and resolves it. */
function importsAmong(files) {
  const compiler = new API({ cwd: process.cwd() });
  try {
    const program = compiler.createProgram(
      files.map((file) => resolve(file)),
      { ...compiler.parseConfigFile(resolve('tsconfig.json')).options, noResolve: true, noLib: true, types: [] },
    );
    return files.flatMap((from) => {
      const source = program.getSourceFile(resolve(from));
      return source.imports.flatMap((specifier) => {
        const target = program.getResolvedModuleFromModuleSpecifier(specifier)?.resolvedFileName;
        if (!target || !files.includes(fromRoot(target))) return [];
        const line = source.getLineAndCharacterOfPosition(specifier.end).line + 1;
        return { from, line, to: fromRoot(target) };
      });
    });
  } finally {
    compiler.close();
  }
}

/** The two parts, side by side in one folder, that hold these files. A folder's name ends in a slash. */
function partsOf(...files) {
  const paths = files.map((file) => file.split(/(?<=\/)/));
  const depth = paths[0].findIndex((name, index) => name !== paths[1][index]) + 1;
  return paths.map((path) => path.slice(0, depth).join(''));
}

/** For each part, the parts that it imports, with the first import of each. */
function graphOf(imports) {
  const graph = new Map();
  for (const each of imports.filter(({ from, to }) => from !== to)) {
    const [from, to] = partsOf(each.from, each.to);
    if (!graph.has(from)) graph.set(from, new Map());
    if (!graph.get(from).has(to)) graph.get(from).set(to, each);
  }
  return graph;
}

/** The parts on the shortest way from `start` back to it, if there is one. */
function circleThrough(graph, start) {
  const ways = new Map([[start, [start]]]);
  for (const [part, way] of ways) {
    for (const next of graph.get(part)?.keys() ?? []) {
      if (next === start) return way;
      if (!ways.has(next)) ways.set(next, [...way, next]);
    }
  }
}

function describe(graph, circle) {
  const steps = circle.map((part, index) => graph.get(part).get(circle[(index + 1) % circle.length]));
  return [
    `Imports go round in a circle: ${[...circle, circle[0]].join(' -> ')}`,
    ...steps.map(({ from, line, to }) => `  ${from}:${line} imports ${to}`),
  ].join('\n');
}

if (!existsSync('src')) throw new Error(`There is no src/ in ${process.cwd()}. Run this from the project's root.`);
const files = readdirSync('src', { recursive: true })
  .map((file) => fromRoot(`src/${file}`))
  .filter((file) => /\.[cm]?tsx?$/.test(file) && !file.startsWith(APP))
  .sort();
const graph = graphOf(importsAmong(files));
const circles = [];
for (const folder of [...graph.keys()].filter((part) => part.endsWith('/'))) {
  const circle = !circles.some((known) => known.includes(folder)) && circleThrough(graph, folder);
  if (circle) circles.push(circle);
}
if (circles.length > 0) {
  console.error(circles.map((circle) => describe(graph, circle)).join('\n\n'));
  console.error(
    '\nImports point one way, types included. Move what both sides need into the lower one, or below both.',
  );
  process.exitCode = 1;
}
