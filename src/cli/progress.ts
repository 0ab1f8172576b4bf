import { isTerminal, write } from './streams.js';

const QUIET_MS = 1000;
const REDRAW_MS = 100;
const CLEAR_LINE = '\r\x1b[K';

/** A line on a terminal's standard error, for a batch that takes over a second. */
export class Progress {
  done = 0;
  private timer: NodeJS.Timeout | undefined;
  private drawn = false;

  constructor(private readonly total: number) {
    if (isTerminal(process.stderr)) this.timer = setTimeout(() => this.draw(), QUIET_MS);
  }

  private draw(): void {
    const percent = Math.floor((100 * this.done) / this.total);
    void write(process.stderr, [`${CLEAR_LINE}${this.done}/${this.total} links (${percent}%)`]);
    this.drawn = true;
    this.timer = setTimeout(() => this.draw(), REDRAW_MS);
  }

  async end(): Promise<void> {
    clearTimeout(this.timer);
    if (!this.drawn) return;
    this.drawn = false;
    await write(process.stderr, [CLEAR_LINE]);
  }
}
