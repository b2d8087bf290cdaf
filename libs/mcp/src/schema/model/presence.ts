import type { Fields } from '../../utils/objects';
import type { Declaration } from './declarations';
import type { Condition } from './field-model';

/** When a property may be absent or null, going by `@IsOptional` and `@ValidateIf`. */
export interface Presence {
  optional: boolean;
  nullable: boolean;
  /** Other properties decide whether it is checked. */
  dependent: boolean;
  conditions: Condition[];
}

/** Tries each condition on `undefined` and `null`. One that reads no other property has told all there is to know. */
export function presenceOf({ property, validations }: Declaration): Presence {
  const presence: Presence = { optional: false, nullable: false, dependent: false, conditions: [] };
  for (const { type, name, constraints } of validations) {
    if (type !== 'conditionalValidation') continue;
    const condition = constraints![0] as Condition;
    if (name === 'isOptional') {
      presence.optional = true;
      continue;
    }
    presence.conditions.push(condition);
    const [absent, nulled] = [undefined, null].map((value) => skips(condition, property, value));
    if (absent === undefined || nulled === undefined) presence.dependent = true;
    else if (absent) presence.optional = true;
    else if (nulled) presence.nullable = true;
  }
  return presence;
}

function skips(condition: Condition, property: string, value: unknown): boolean | undefined {
  let dependent = false;
  const look = (): never => {
    dependent = true;
    throw new Error('The condition reads another property');
  };
  const object = new Proxy({}, { get: (_, key) => (key === property ? value : look()), has: look, ownKeys: look });
  try {
    const skipped = !condition(object, value);
    return dependent ? undefined : skipped;
  } catch {
    return undefined;
  }
}

/** Whether a condition lets a value pass unchecked for being equal to another property, as a repeated password is. */
export function comparesValue(condition: Condition, property: string): boolean {
  const checks = (value: string): boolean =>
    Boolean(condition(new Proxy({}, { get: (_, key) => (key === property ? value : 'same') }), value));
  try {
    return !checks('same') && checks('other');
  } catch {
    return false;
  }
}

const YEAR_MS = 400 * 86_400_000;

/** The initial value of a property as JSON, unless it differs from one instance to the next. */
export function defaultOf(samples: Fields[], property: string): unknown {
  try {
    const [first, ...rest] = samples.map((sample) => JSON.stringify(sample[property], fixed));
    return first !== undefined && rest.every((other) => other === first) ? JSON.parse(first) : undefined;
  } catch {
    return undefined;
  }
}

/** Instances made in one millisecond agree on the time, so a value that reads as a time near now is not fixed. */
function fixed(_key: string, value: unknown): unknown {
  const now = new Date();
  const isDay = typeof value === 'string' && /^\d{4}-\d\d(-\d\d|$)/.test(value);
  const times = typeof value === 'number' ? [value, value * 1000] : isDay ? [Date.parse(value)] : [];
  if (value === now.getFullYear() || times.some((time) => Math.abs(time - now.getTime()) < YEAR_MS)) {
    throw new RangeError('The value comes from the clock');
  }
  return value instanceof Set ? [...value] : value instanceof Map ? Object.fromEntries(value) : value;
}
