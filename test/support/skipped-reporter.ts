/** Names the suites that `needing` skipped. Vitest's own summary only counts them. */
export default class SkippedReporter {
  onTestRunEnd(modules) {
    const names = modules
      .flatMap((module) => [...module.children.allSuites()])
      .map((suite) => suite.fullName)
      .filter((name) => /\(needs [^)]+\)$/.test(name));
    if (names.length > 0)
      console.log(`Skipped for want of a server:\n${names.map((name) => `  ${name}`).join('\n')}\n`);
  }
}
