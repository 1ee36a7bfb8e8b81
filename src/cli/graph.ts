import { writeFileSync } from 'node:fs';
import { DEFAULT_NAVIGATION } from '../engine/flow/navigation.js';
import { findFlow, flowsOf } from './find-flow.js';
import { loadApp } from './load-app.js';
import { mermaid } from './mermaid.js';

export async function graph(flow: string | undefined, options: { app: string; out?: string }): Promise<void> {
  const app = await loadApp(options.app);
  const diagram = mermaid(flow ? [findFlow(app, flow)] : flowsOf(app), { ...DEFAULT_NAVIGATION, ...app.navigation });
  if (!options.out) console.log(diagram);
  else writeFileSync(options.out, options.out.endsWith('.md') ? `\`\`\`mermaid\n${diagram}\n\`\`\`\n` : `${diagram}\n`);
}
