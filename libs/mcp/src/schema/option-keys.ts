import { Logger } from '@nestjs/common';
import { isFields } from '../utils/objects';
import { unknownKeyMessage } from './read/leniency';

/**
 * Throws on a near miss of an option, since `scope` for `scopes` would leave a tool open where no compiler checks types.
 * Any other unknown key gets a warning if `origin` is given.
 */
export function checkOptionKeys<T>(options: T, known: readonly (keyof T & string)[], origin?: string): void {
  if (!isFields(options)) throw new Error('its options must be an object, such as { name }');
  for (const key of Object.keys(options)) {
    if (known.includes(key as never)) continue;
    const omitted = known.filter((name) => options[name] === undefined);
    const miss = unknownKeyMessage(key, omitted, [], false);
    if (miss) throw new Error(`the option ${key} ${miss.replace('a known property', 'known')} Rename it`);
    if (origin) new Logger('Mcp').warn(`${origin}: the option ${key} is not known, and has no effect. Remove it.`);
  }
}
