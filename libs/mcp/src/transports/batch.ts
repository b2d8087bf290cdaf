import { invalidRequest, type Message } from '../protocol/messages';
import { Meta, type Revision } from '../protocol/revision';
import type { Fields } from '../utils/objects';

/** Throws for a batch that the client's revision, where it has named one, does not allow. */
export function checkBatch(messages: Message[], revision: Revision | undefined): void {
  const requests = messages.filter((message) => message.kind === 'request');
  const namesRevision = requests.some(({ params }) => (params._meta as Fields | null | undefined)?.[Meta.version]);
  if (namesRevision || revision?.batches === false) {
    throw invalidRequest('This revision of the protocol has no batches. Send each message by itself');
  }
  if (requests.some(({ method }) => method === 'initialize'))
    throw invalidRequest('initialize cannot be part of a batch');
}
