import type { InputShape, Reading } from '../schema';
import { type Fields, isFields } from '../utils/objects';

/** The arguments of a call. Whatever code of the app looks at them sees them as its handler will get them. */
export class CallArguments {
  /** Set where they had to be checked before a confirmation, so that the app's transforms do not run again after it. */
  reading: Reading | undefined;
  private shown = false;

  constructor(
    private readonly params: Fields,
    private readonly input: InputShape,

    private readonly sent: unknown,
    /** Set for a custom method, whose arguments are not under `params.arguments`. */
    private readonly areParams = false,
  ) {}

  /** What is validated and handed to the handler. */
  get value(): unknown {
    if (!this.shown) return this.sent;
    const { _meta, ...others } = this.params;
    return this.areParams ? others : others.arguments;
  }

  /** Puts the normalized arguments into `params`. Normalizing costs time, so it is done only for code that looks. */
  show(): void {
    if (this.shown) return;
    const { params } = this;
    const read = this.input.normalize(this.sent);
    this.shown = true;
    if (!this.areParams) return void (params.arguments = read);
    if (read === this.sent || !isFields(read)) return;
    for (const key of Object.keys(params)) if (key !== '_meta') delete params[key];
    // Assigning would change the prototype for a key named `__proto__`.
    Object.defineProperties(params, Object.getOwnPropertyDescriptors(read));
  }
}
