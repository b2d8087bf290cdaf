import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { compileFunction } from 'node:vm';
import ts from 'typescript';

export const APP = join(__dirname, 'app');

/** As `nest new` had it for years: without `strictNullChecks`. The package's own types are not needed. */
export const OPTIONS: ts.CompilerOptions = {
  module: ts.ModuleKind.Node16,
  target: ts.ScriptTarget.ES2022,
  lib: ['lib.es2022.d.ts'],
  types: ['node'],
  strict: false,
  useDefineForClassFields: false,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  skipLibCheck: true,
  paths: { 'nestjs-mcp-module': [join(__dirname, '../../libs/mcp/src/index.ts')] },
};

/** Runs compiled files in this process. `compile` gives the JavaScript for a source file. */
export function loaderOf(compile: (path: string) => string): (path: string) => any {
  const modules = new Map<string, object>();
  const load = (path: string): any => {
    if (!modules.has(path)) {
      const exports = {};
      modules.set(path, exports);
      const local = (name: string) => load(join(dirname(path), `${name.replace(/\.js$/, '')}.ts`));
      // eslint-disable-next-line @typescript-eslint/no-require-imports
      const required = (name: string) => (name.startsWith('.') ? local(name) : require(name));
      compileFunction(compile(path), ['exports', 'require'], { filename: path })(exports, required);
    }
    return modules.get(path);
  };
  return load;
}

/** The JavaScript of one file of a program. */
export function emit(program: ts.Program, path: string, before: ts.TransformerFactory<ts.SourceFile>[]): string {
  let output = '';
  program.emit(program.getSourceFile(path), (_, text) => (output = text), undefined, false, { before });
  return output;
}

/** The JavaScript of a file that is compiled alone, with no knowledge of types. */
export function transpile(
  path: string,
  code = readFileSync(path, 'utf8'),
  before: ts.TransformerFactory<ts.SourceFile>[] = [],
) {
  const compilerOptions = { ...OPTIONS, module: ts.ModuleKind.CommonJS };
  return ts.transpileModule(code, { fileName: path, compilerOptions, transformers: { before } }).outputText;
}
