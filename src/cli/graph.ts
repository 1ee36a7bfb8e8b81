import { writeFileSync } from 'node:fs';
import { isScheduled } from '../db/jobs/scheduled-job.js';
import { Closures } from '../engine/closures.js';
import { DEFAULT_NAVIGATION } from '../engine/flow/navigation.js';
import { Keywords } from '../engine/runtime/keywords.js';
import type { App } from '../server/app.js';
import { mentionsIn } from '../testing/explorer/search/mentions.js';
import { findFlow, flowsOf } from './find-flow.js';
import { loadApp } from './load-app.js';
import { mermaid, type Starter } from './mermaid.js';

export async function graph(flow: string | undefined, options: { app: string; out?: string }): Promise<void> {
  const app = await loadApp(options.app);
  const one = flow ? findFlow(app, flow) : undefined;
  const starters = startersOf(app).filter(({ flows }) => !one || flows.includes(one));
  const diagram = mermaid(one ? [one] : flowsOf(app), { ...DEFAULT_NAVIGATION, ...app.navigation }, starters);
  if (!options.out) console.log(diagram);
  else writeFileSync(options.out, options.out.endsWith('.md') ? `\`\`\`mermaid\n${diagram}\n\`\`\`\n` : `${diagram}\n`);
}

/** A job is taken to start the listed flows that its code names. */
function startersOf({ flows: listed = [], jobs = [], keywords }: App): Starter[] {
  const closures = new Closures();
  const byJobs = jobs.flatMap((job): Starter[] => {
    const flows = listed.filter((flow) => mentionsIn([job.run], closures).flows.has(flow));
    if (isScheduled(job)) return [{ label: `job ${job.name}: ${job.schedule.cron} (${job.schedule.timeZone})`, flows }];
    return flows.length > 0 ? [{ label: `job ${job.name}`, flows }] : [];
  });
  closures.close();
  const others = listed.filter((flow) => !byJobs.some(({ flows }) => flows.includes(flow)));
  return [
    ...Array.from(new Keywords(keywords).flows, ([keyword, flow]) => ({ label: `SMS ${keyword}`, flows: [flow] })),
    ...byJobs,
    ...others.map((flow) => ({ label: 'started with no dial', flows: [flow] })),
  ];
}
