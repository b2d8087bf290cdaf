import { isBuiltin } from 'node:module';
import { join, posix } from 'node:path';
import ts from 'typescript';
import { run } from './processes';
import { checkout, manifest, readFiles, workspace } from './workspace';

describe('the tarball', () => {
  const files = readFiles(workspace().unpacked);
  const paths = Object.keys(files).sort();
  const importsOf = (path: string) => ts.preProcessFile(files[path], true, true).importedFiles.map((f) => f.fileName);

  it('holds the built libraries, the manifest, the README and the licence, and nothing else', () => {
    const built = /^dist\/libs\/\w+\/src\/.+\.(js|d\.ts|json)$/;

    expect(paths.filter((path) => !built.test(path))).toEqual(['LICENSE', 'README.md', 'package.json']);
    expect(paths.filter((path) => /[.-](spec|fixture)\./.test(path))).toEqual([]);
  });

  it('holds every file that the manifest points at', () => {
    const { main, types, exports, typesVersions, schematics } = manifest;
    const targets = JSON.stringify([main, types, exports, typesVersions, schematics]).match(/(?<="\.\/)dist[^"]+/g)!;

    expect(targets.filter((target) => !paths.includes(target))).toEqual([]);
  });

  it.each([
    ['publint', 'run', '--strict'],
    ['attw', '--no-definitely-typed'],
  ])('passes %s', async (tool, ...args) => {
    await run(checkout, [join(checkout, 'node_modules/.bin', tool), ...args, workspace().tarball]);
  });

  it('loads only its own files, built-in modules, dependencies and peers', () => {
    // A stdio server takes whichever of Nest's platforms the app has.
    const platforms = ['@nestjs/platform-express', '@nestjs/platform-fastify'];
    const declared = [
      manifest.name,
      ...platforms,
      ...Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies }),
    ];
    const resolves = (path: string, specifier: string) => {
      if (!specifier.startsWith('.')) {
        return isBuiltin(specifier) || declared.some((name) => `${specifier}/`.startsWith(`${name}/`));
      }
      const target = posix.join(posix.dirname(path), specifier);
      return ['', '.js', '/index.js'].some((end) => paths.includes(target + end));
    };
    const loaded = paths
      .filter((path) => path.endsWith('.js'))
      .flatMap((path) => importsOf(path).map((specifier) => [path, specifier]));

    expect(loaded).toContainEqual([expect.any(String), '@nestjs/common']);
    expect(loaded.filter(([path, specifier]) => !resolves(path, specifier))).toEqual([]);
  });
});
