import { Logger } from '@nestjs/common';
import type { Observable } from 'rxjs';
import type { McpEvent } from '../telemetry/events';
import { quote } from '../utils/text';
import type { McpServer } from './mcp-server';

/** Logs one line for each call of a tool, resource, prompt or custom method, until the events end. */
export function logCalls(server: McpServer, events: Observable<McpEvent>): void {
  const logger = new Logger('Mcp');
  events.subscribe((event) => {
    if (event.type === 'auth') return;
    const subject = subjectOf(server, event);
    if (!subject) return;
    const { user, outcome, errorCode, durationMs, transport } = event;
    const id = server.access.storableUser(user)?.id;
    const caller = id === undefined ? 'an anonymous caller' : quote(String(id));
    const ending = errorCode === undefined ? outcome : `${outcome} ${errorCode}`;
    logger.log(
      `${subject}${transport === 'task' ? ' as a task' : ''} by ${caller}: ${ending} in ${Math.round(durationMs)} ms`,
    );
  });
}

function subjectOf({ catalog }: McpServer, event: Exclude<McpEvent, { type: 'auth' }>): string | undefined {
  if (event.type === 'request') return catalog.lists.methods.get(event.method) && `method ${quote(event.method)}`;
  if (event.type !== 'resource') return `${event.type} ${quote(event.name)}`;
  // The variables in a URI are arguments, so its template stands for it.
  const declared = catalog.resource(event.uri)?.entry.key;
  return declared === undefined ? 'an undeclared resource' : `resource ${quote(declared)}`;
}
