/** Replies may wait for a reader up to so many times the bound. */
const ROOM_FOR_REPLIES = 16;

/**
 * Tells a reader that has stalled from one that asked for a lot. Replies, which may be large and come all at once, have
 * more room than notifications, and do not use up theirs.
 */
export class Backlog {
  private replyBytes = 0;

  constructor(private readonly maxBytes: number) {}

  /** Whether `text` may be written behind `unread` bytes. If not, the reader is to be cut off. */
  admits(unread: number, text: string, isReply: boolean): boolean {
    this.replyBytes = Math.min(this.replyBytes, unread);
    if (!isReply) return unread - this.replyBytes <= this.maxBytes;
    this.replyBytes += Buffer.byteLength(text);
    return unread <= ROOM_FOR_REPLIES * this.maxBytes;
  }
}
