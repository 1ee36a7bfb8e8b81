import type { Router } from 'express';
import type { Job } from '../db/jobs/job.js';
import type { Provider } from '../engine/services/container.js';
import type { Use } from '../engine/services/dependency.js';
import type { Handlers } from './api/served-api.js';
import type { Kept } from './callers/caller-data.js';
import type { Settings } from './settings/settings.js';

/** An optional part of the framework, such as `ixo()`. Its fields are not public API. */
export interface Extension {
  /** Set if services ask for it by name. */
  readonly name?: string;
  readonly jobs: readonly Job<never>[];
  /** `use` works only once they are all in place. */
  providers(settings: Settings, use: Use): readonly Provider[];
  /** Before the first hop. */
  start(use: Use): Promise<unknown>;
  /** Every few seconds, in each worker. */
  chores(use: Use): Promise<void>;
  /** Says so if it is set up to reach something real. The simulator's clock then cannot be moved. */
  whatIsReal?(use: Use): string | undefined;
  /** An operator is about to say what became of this write, which may still be refused. */
  beforeSettling?(use: Use, write: string): Promise<void>;
  /** Removes what has grown old. */
  tidy?(use: Use): Promise<void>;
  /** For its operations in the operator's document. */
  handlers?(use: Use): Handlers;
  /** Routes that others call. */
  routes?(use: Use): Promise<Router>;
  /** Moves what it keeps outside the database to the current key, and says what it did. */
  rotateKey?(use: Use): Promise<string>;
  /** Further fields of a caller's export. */
  exportCaller?(use: Use, phone: string): Promise<object>;
  /** `needsPin`: what it keeps must stay behind the person's PIN. */
  eraseCaller?(use: Use, phone: string): Promise<{ readonly kept: readonly Kept[]; readonly needsPin: boolean }>;
}
