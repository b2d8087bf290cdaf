import { BadRequestException } from '@nestjs/common';

import { ignore } from '../../utils/async';
import type { Fields } from '../../utils/objects';
import { quote } from '../../utils/text';
import { typesOf } from '../input/references';
import type { RouteInput } from '../input/route-input';
import { isConverted, readerOf } from '../input/value-readers';
import type { Route } from '../route-address';
import { isSpoilt, textOf } from './form-values';

interface Conversion {
  name: string;
  /** The `typeof` of the values that it may spoil. */
  kind: string;
  spoils(this: void, value: unknown): Promise<boolean>;
}

/** For each type, a value that is no number, or no date when it is text. */
const PROBES = { string: '?', number: 1_700_000_000_000 };

/**
 * Refuses a text or a number that a transform would turn into `NaN` or an invalid date. Each transform is tried once at
 * boot, so that only one which does such a thing costs a call anything.
 */
export class ConversionCheck {
  private conversions: Conversion[] = [];

  constructor(route: Route, { layout, parameters, shape }: RouteInput) {
    const properties = (shape.schema.properties ?? {}) as Record<string, Fields | undefined>;
    const probes: Promise<boolean>[] = [];
    for (const place of ['path', 'query', 'body'] as const) {
      for (const name of layout[place]) {
        const read = isConverted(parameters, place, name) && readerOf(route, parameters, place, name);
        if (!read) continue;
        const isText = place !== 'body' || layout.files !== undefined;
        const spoils = async (value: unknown): Promise<boolean> =>
          isSpoilt(await new Promise((resolve) => resolve(read(isText ? textOf(value) : value))).catch(ignore));
        const types = typesOf(properties[name] ?? {}, shape.schema).map((type) => type.replace('integer', 'number'));
        for (const [kind, probe] of Object.entries(PROBES)) {
          if (types.length > 0 && !types.includes(kind)) continue;
          this.conversions.push({ name, kind, spoils });
          probes.push(spoils(probe));
        }
      }
    }
    void Promise.all(probes).then((spoilt) => (this.conversions = this.conversions.filter((_, at) => spoilt[at])));
  }

  get isNeeded(): boolean {
    return this.conversions.length > 0;
  }

  /** Throws a 400 for the first argument that would be spoilt. */
  async check(args: Fields): Promise<void> {
    for (const { name, kind, spoils } of this.conversions) {
      if (typeof args[name] !== kind || !(await spoils(args[name]))) continue;
      throw new BadRequestException(
        `The route reads ${quote(name)} as a number or a date, and cannot read this value as one`,
      );
    }
  }
}
