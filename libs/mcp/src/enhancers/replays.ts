import { Logger, type NestInterceptor } from '@nestjs/common';
import type { Entry } from '../catalog/entries';

/** What the interceptors of one entry were shown in place of results with helpers. */
interface Shown {
  /** The result around each piece. It is undefined for a piece that came in two results, perhaps of two callers. */
  readonly wholes: WeakMap<object, unknown>;
  /** Some result had more parts than the one that was shown, and the log has not said so yet. */
  mayLose?: boolean;
}

const records = new WeakMap<Entry, Map<unknown, Shown>>();

/** Notes that an interceptor was shown one piece of a result. A cache may keep that piece, and answer with it later. */
export function noteShown(interceptor: NestInterceptor, entry: Entry, piece: unknown, whole: unknown): void {
  const ofEntry = records.get(entry) ?? new Map<unknown, Shown>();
  const shown = ofEntry.get(keyOf(interceptor)) ?? { wholes: new WeakMap() };
  records.set(entry, ofEntry.set(keyOf(interceptor), shown));
  if (Array.isArray(whole) && whole.length > 1) shown.mayLose ??= true;
  if (typeof piece === 'object' && piece !== null) shown.wholes.set(piece, shown.wholes.has(piece) ? undefined : whole);
}

/** What an interceptor gave without running the handler: the whole result again, if that is a piece that it kept. */
export function replayed(interceptor: NestInterceptor, entry: Entry, output: unknown): unknown {
  const shown = records.get(entry)?.get(keyOf(interceptor));
  const whole = shown?.wholes.get(output as object);
  if (whole !== undefined) return whole;
  if (shown?.mayLose) {
    shown.mayLose = false;
    new Logger('Mcp').warn(
      `${interceptor.constructor.name} answered in place of ${entry.origin}, whose results have several parts. If it is a cache, ` +
        'it has kept only the first data or the text. Cache inside the handler, or return one value.',
    );
  }
  return output;
}

/** Its class, if it has one, since a request-scoped interceptor is new for each call. */
function keyOf(interceptor: NestInterceptor): unknown {
  return interceptor.constructor === Object ? interceptor : interceptor.constructor;
}
