/** Replies may take up this many times `maxBufferedBytes`, since they can be large and come all at once. */
const ROOM_FOR_REPLIES = 16;

/** A `notice` is a log or progress message: the only kind that may be dropped. A `message` is any other but a reply. */
export type OutputKind = 'reply' | 'notice' | 'message';

/** What to do with output: write it, leave it out, or close the connection of a client that has stopped reading. */
export type Verdict = 'write' | 'drop' | 'disconnect';

/**
 * Bounds the output that waits for one client. Each kind has its own room, so that a flood of log messages never costs
 * the client a reply or a question.
 */
export class Backlog {
  private replyBytes = 0;
  private noticeBytes = 0;

  constructor(private readonly maxBytes: number) {}

  /** Decides on `text`, given the bytes that the connection has not yet sent. */
  judge(unsent: number, text: string, kind: OutputKind): Verdict {
    // The connection does not tell which bytes have left, only that no more than `unsent` of each kind remain.
    this.replyBytes = Math.min(this.replyBytes, unsent);
    this.noticeBytes = Math.min(this.noticeBytes, unsent);
    if (kind === 'notice') {
      if (this.noticeBytes > this.maxBytes) return 'drop';
      this.noticeBytes += Buffer.byteLength(text);
      return 'write';
    }
    const others = unsent - this.noticeBytes;
    if (kind === 'message') return others - this.replyBytes <= this.maxBytes ? 'write' : 'disconnect';
    this.replyBytes += Buffer.byteLength(text);
    return others <= ROOM_FOR_REPLIES * this.maxBytes ? 'write' : 'disconnect';
  }
}
