import type { Program, SourceFile } from 'typescript';
import { classesIn } from '../classes/describe';
import { additionsTo } from '../classes/static-method';
import type { Programs } from '../program/programs';
import { ts } from '../typescript';
import { isModule } from './transformer';

const watched = new WeakSet<Program>();

/**
 * An incremental build takes it that a file's JavaScript does not depend on the types that it imports, and with this
 * plugin it does. So when the build emits its first file, this also emits those whose recorded types are out of date.
 */
export function emitOutdatedFiles(program: Program, programs: Programs): void {
  const { outDir, configFilePath, suppressOutputPathCheck } = program.getCompilerOptions();
  // webpack's loader sets the last of these. It writes no files, and follows imported types by itself.
  if (!outDir || !configFilePath || suppressOutputPathCheck || watched.has(program)) return;
  watched.add(program);
  const emit = program.emit.bind(program);
  let isFirst = true;
  program.emit = (...args) => {
    const [target, , token, onlyDeclarations, transformers] = args;
    if (isFirst && target && transformers && !onlyDeclarations) {
      isFirst = false;
      const outdated = program
        .getSourceFiles()
        .filter((file) => file !== target && isOutdated(file, program, programs));
      for (const file of outdated) emit(file, undefined, token, false, transformers);
    }
    return emit(...args);
  };
}

function isOutdated(file: SourceFile, program: Program, programs: Programs): boolean {
  if (file.isDeclarationFile || program.isSourceFileFromExternalLibrary(file)) return false;
  if (!/\.[cm]?tsx?$/.test(file.fileName) || classesIn(file).length === 0) return false;
  const options = program.getCompilerOptions();
  const output = ts.sys.readFile(outputOf(file, program));
  if (output === undefined) return false;
  const { methods } = additionsTo(programs.current(file), isModule(file, options));
  return methods.some(({ digest }) => !output.includes(digest));
}

function outputOf({ fileName }: SourceFile, program: Program): string {
  // Without a root, TypeScript would work it out from all the files again for each one.
  const rootDir = (program as Program & { getCommonSourceDirectory(): string }).getCommonSourceDirectory();
  const config = { options: { ...program.getCompilerOptions(), rootDir }, fileNames: [fileName], errors: [] };
  return ts.getOutputFileNames(config, fileName, !ts.sys.useCaseSensitiveFileNames)[0];
}
