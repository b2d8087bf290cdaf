import { Logger } from '@nestjs/common';

// TypeScript writes a decorated class in this form. What a bundler does to its name, it has done to the app's.
const NameProbe = class NameProbe {};
const RENAMED = NameProbe.name !== 'NameProbe';

const KEEP_NAMES = "keep class names in the bundle (esbuild's keepNames, Terser's keep_classnames)";

/**
 * Checks the name of a class before a name that clients see is made from it. Throws if a bundler has renamed classes,
 * since that name would mean nothing and change with each build. `remedy` says how to do without the class's name.
 */
export function checkClassName(name: string, remedy: string): void {
  if (RENAMED) {
    throw new Error(`its name would come from a class that the bundler has renamed. ${remedy}, or ${KEEP_NAMES}`);
  }
  // Where only the app's own code is bundled, the probe sees nothing, and a short name may be the author's.
  if (name.length < 3) new Logger('Mcp').warn(`The class name "${name}" looks minified. ${remedy}, or ${KEEP_NAMES}.`);
}
