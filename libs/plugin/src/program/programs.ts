import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { CompilerOptions, Program, ProjectReference, SourceFile } from 'typescript';
import { ts } from '../typescript';

/** A file within a program that can answer questions about its types. */
export interface CheckedFile {
  program: Program;
  file: SourceFile;
}

interface Settings {
  rootNames: readonly string[];
  options: CompilerOptions;
  projectReferences?: readonly ProjectReference[];
}

/**
 * Keeps a program that is whole, current and strict about null. A builder's own program is often none of these:
 * ts-jest and Vite compile each file alone, webpack keeps its first program while it watches, and without
 * `strictNullChecks` the checker forgets every `| null`.
 */
export class Programs {
  private settings: Settings | undefined;
  private program: Program | undefined;
  private builtAt = Date.now();
  private readonly compiled = new Set<string>();

  constructor(
    private readonly given?: Program,
    private readonly tsconfig?: string,
  ) {
    if (!given || given.getCompilerOptions().noResolve || given.getRootFileNames().length === 0) return;
    const options = given.getCompilerOptions();
    this.settings = { rootNames: given.getRootFileNames(), options, projectReferences: given.getProjectReferences() };
    if (options.strictNullChecks ?? options.strict) this.program = given;
  }

  /** The file with this text, for a builder that is about to compile it. */
  open(name: string, text: string): CheckedFile {
    // A file comes a second time only in watch mode, and then the files that it imports may have changed.
    const changed = this.compiled.has(name) ? this.changedFiles() : new Set<string>();
    this.compiled.add(name);
    const known = this.program?.getSourceFile(name);
    if (known?.text === text && changed.size === 0) return { program: this.program!, file: known };
    const outdated = known && known.text !== text ? this.changedFiles() : changed;
    const program = this.build(name, text, outdated);
    return { program, file: program.getSourceFile(name)! };
  }

  /** A file of the builder's own program, which has not changed since that was made. */
  current(file: SourceFile): CheckedFile {
    const program = this.program ?? this.build(file.fileName, file.text, new Set());
    return { program, file: program.getSourceFile(file.fileName)! };
  }

  private changedFiles(): Set<string> {
    const own = this.program?.getSourceFiles().filter(({ fileName }) => !fileName.includes('/node_modules/')) ?? [];
    // File systems round the time of a change, by up to two seconds.
    const isRecent = (name: string): boolean =>
      (statSync(name, { throwIfNoEntry: false })?.mtimeMs ?? Infinity) > this.builtAt - 2000;
    const changed = own.filter(({ fileName, text }) => isRecent(fileName) && ts.sys.readFile(fileName) !== text);
    return new Set(changed.map(({ fileName }) => fileName));
  }

  private build(name: string, text: string, changed: Set<string>): Program {
    const donor = this.program ?? (this.settings && this.given);
    const settings = (this.settings ??= readSettings(name, this.tsconfig));
    if (!donor?.getSourceFile(name)) settings.rootNames = [...new Set([...settings.rootNames, name])];
    const options = { ...settings.options, strictNullChecks: true };
    const host = ts.createCompilerHost(options, true);
    const read = host.getSourceFile.bind(host);
    host.getSourceFile = (path, language, ...rest) => {
      const parsed = changed.has(path) ? undefined : donor?.getSourceFile(path);
      if (path !== name) return parsed ?? read(path, language, ...rest);
      return parsed?.text === text ? parsed : ts.createSourceFile(path, text, language, true);
    };
    this.builtAt = Date.now();
    return (this.program = ts.createProgram({ ...settings, options, host }));
  }
}

function readSettings(fileName: string, tsconfig: string | undefined): Settings {
  const path = tsconfig ?? ts.findConfigFile(dirname(fileName), (name) => ts.sys.fileExists(name));
  const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic(): void {} };
  const parsed =
    path === undefined ? undefined : ts.getParsedCommandLineOfConfigFile(ts.sys.resolvePath(path), {}, host);
  if (!parsed) {
    throw new Error(
      `nestjs-mcp-module: ${path ?? 'a tsconfig.json'} was not found for ${fileName}. Give its path in the plugin's tsconfig option.`,
    );
  }
  return { rootNames: parsed.fileNames, options: parsed.options };
}
