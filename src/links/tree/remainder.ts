// What is left of a path that is being followed. Once `cur` has been taken from `cur/app` and found
// to hold `r/1`, the remainder is the text `r/1`, with `app` after it. No text is split or copied,
// so a walk holds little however long its links are.
import type { ByteString } from '../../kernel/bytes.js';
import type { Node } from './node.js';

export class Remainder {
  constructor(
    private text: ByteString,
    /** Where in `text` the next name starts. */
    public offset = 0,
    /** The link whose target is `text`. It is undefined if `text` is the original path. */
    public link: Node | undefined = undefined,
    /** The remainder that follows `text`. That remainder is never empty, and never changes. */
    private after: Remainder | undefined = undefined,
    private lengthAfter = 0,
  ) {}

  get hasMoreOfText(): boolean {
    return this.offset <= this.text.length;
  }

  get isEmpty(): boolean {
    return !this.hasMoreOfText && this.after === undefined;
  }

  /** Whether anything but slashes is left. */
  get hasName(): boolean {
    return /[^/]/.test(this.text.slice(this.offset)) || this.after?.hasName === true;
  }

  get length(): number {
    return this.text.length + 1 - this.offset + this.lengthAfter;
  }

  /** Takes the next name. A repeated or trailing slash gives an empty name. */
  take(): ByteString {
    if (!this.hasMoreOfText) Object.assign(this, this.after);
    const { text, offset } = this;
    const slash = text.indexOf('/', offset);
    const end = slash < 0 ? text.length : slash;
    this.offset = end + 1;
    return text.slice(offset, end);
  }

  putBack(name: ByteString): void {
    this.offset -= name.length + 1;
  }

  prepend(text: ByteString, link: Node): void {
    const { length } = this;
    if (this.hasMoreOfText) this.after = this.copy();
    this.lengthAfter = length;
    this.text = text;
    this.offset = 0;
    this.link = link;
  }

  copy(): Remainder {
    return new Remainder(this.text, this.offset, this.link, this.after, this.lengthAfter);
  }

  toString(): ByteString {
    const texts = this.hasMoreOfText ? [this.text.slice(this.offset)] : [];
    for (let part = this.after; part; part = part.after) texts.push(part.text.slice(part.offset));
    return texts.join('/');
  }
}
