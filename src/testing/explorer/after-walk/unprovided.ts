import type { Closures } from '../../../engine/closures.js';
import { invokedBy } from '../../../engine/dialogue/prepare-machine.js';
import { serviceOf } from '../../../engine/services/service.js';
import type { App } from '../../../server/app.js';
import { TestRuntime } from '../../test-runtime.js';
import type { Model } from '../model.js';
import type { ExploreOptions } from '../options.js';
import { mentionsIn } from '../search/mentions.js';

/** Reports each dependency that a service's code names, that has no `create`, and that nothing provides. */
export async function checkDependencies(
  model: Model,
  app: App,
  options: ExploreOptions,
  closures: Closures,
): Promise<void> {
  const runtime = new TestRuntime(app, options);
  const { container } = runtime.current;
  const checked = new Set<object>();
  for (const node of model.coverage.states) {
    for (const service of invokedBy(node).flatMap((logic) => serviceOf(logic) ?? [])) {
      if (checked.has(service) || container.has(service)) continue;
      checked.add(service);
      for (const dependency of mentionsIn([service.run, service.lookUp], closures, (each) => container.has(each))
        .dependencies) {
        if (dependency.create || checked.has(dependency)) continue;
        checked.add(dependency);
        const { name } = dependency;
        const message = `"${service.name}" uses the dependency "${name}", which nothing provides. Add provide(${name}, value) to the app's \`providers\`.`;
        model.findings.add(['unprovided', message], node.id, model.coverage.wayTo(node), name);
      }
    }
  }
  await runtime.close();
}
