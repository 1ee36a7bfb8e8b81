import type { Program } from '../../engine/runtime/program.js';
import { toScreenText } from '../../engine/text/transliterate.js';
import { tellsRepeats } from '../../integrations/remote/play-gateway.js';
import type { Handset } from '../handset.js';
import type { Line } from '../line.js';
import type { Step } from './trail.js';

const MOST_PAGES = 50;

/** A caller who means each entry, and so answers the questions that the engine adds. A path of the model has none. */
export class HonestCaller {
  constructor(
    private readonly handset: Pick<Handset, 'dial' | 'send' | 'screen'>,
    private readonly line: Pick<Line, 'gateway' | 'moveClock'>,
    private readonly program: Program,
    private readonly language: string,
  ) {}

  /** `wasTaken` says whether the entry has had its effect. */
  async play({ round, entry, pauseMs }: Step, wasTaken: () => boolean): Promise<void> {
    if (pauseMs) this.line.moveClock(pauseMs);
    await (entry === undefined ? this.handset.dial(round.caller.serviceCode) : this.send(entry, wasTaken));
  }

  async send(entry: string, wasTaken: () => boolean): Promise<void> {
    const before = this.handset.screen?.text;
    await this.handset.send(entry);
    const isWithheld = !tellsRepeats(this.line.gateway) && this.handset.screen?.text === before && !wasTaken();
    if (isWithheld) await this.handset.send(entry);
    await this.#agreeTo('keepEntry');
    await this.#agreeTo('confirmAgain');
  }

  async #agreeTo(question: 'keepEntry' | 'confirmAgain'): Promise<void> {
    const { handset, program } = this;
    const shown = (word: typeof question | 'yes'): string =>
      toScreenText(program.languages.say(this.language)(word), this.line.gateway);
    if (!handset.screen?.text.startsWith(shown(question))) return;
    for (let page = 0; page < MOST_PAGES; page++) {
      const yeses = handset.screen.text
        .split('\n')
        .filter((line) => /^\d/.test(line) && line.replace(/^\d+\. /, '') === shown('yes'));
      const yes = yeses.at(question === 'keepEntry' ? 0 : -1);
      await handset.send(yes?.split('.')[0] ?? program.navigation.more);
      if (yes) return;
    }
  }
}
