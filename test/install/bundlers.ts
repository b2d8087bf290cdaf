import { build, type BuildOptions } from 'esbuild';
import { mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { NestProject } from './nest-project';
import { workspace } from './workspace';

/** What Nest and its platforms load on use, and these projects lack. Whoever bundles Nest leaves them out. */
const NESTS_OPTIONAL = [
  '@nestjs/microservices',
  '@nestjs/websockets',
  '@fastify/multipart',
  '@fastify/static',
  '@fastify/view',
];

/** A folder from which no installed package can be reached, so a bundle in it has to be whole. */
const emptyFolder = () => mkdtempSync(join(workspace().root, 'bundle-'));

/** Bundles compiled code and all packages into `main.js` in a new folder, minified, as serverless builds do. */
export async function bundleWithEsbuild(project: NestProject, entry: string, options: BuildOptions = {}) {
  const folder = emptyFolder();
  const { warnings } = await build({
    absWorkingDir: project.folder,
    entryPoints: [entry],
    outfile: join(folder, 'main.js'),
    bundle: true,
    minify: true,
    platform: 'node',
    external: NESTS_OPTIONAL,
    logLevel: 'silent',
    ...options,
  });
  expect(warnings.filter(({ location }) => location?.file.includes('nestjs-mcp-module'))).toEqual([]);
  return folder;
}

/** Does the same with the project's own webpack, and gives what it says about this package's files. */
export async function bundleWithWebpack(project: NestProject, entry: string) {
  const folder = emptyFolder();
  const config = {
    mode: 'production',
    target: 'node',
    entry: `./${entry}`,
    output: { path: folder, filename: 'main.js' },
    // Terser would take longer than all else in these checks.
    optimization: { minimize: false },
  };
  const script = `
    const webpack = require('webpack');
    const checkResource = (name) => ${JSON.stringify(NESTS_OPTIONAL)}.some((one) => name.startsWith(one));
    webpack({ ...${JSON.stringify(config)}, plugins: [new webpack.IgnorePlugin({ checkResource })] }, (error, stats) => {
      if (error) throw error;
      fs.writeFileSync(${JSON.stringify(join(folder, 'stats.json'))}, JSON.stringify(stats.toJson('errors-warnings')));
    });`;
  await project.run('node', '-e', script);
  const stats: Record<string, { moduleName?: string; message: string }[]> = JSON.parse(
    readFileSync(join(folder, 'stats.json'), 'utf8'),
  );
  const ours = /nestjs-mcp-module|ajv|jose|rate-limiter-flexible|minisearch/;
  const warnings = stats.warnings.filter(({ moduleName = '' }) => ours.test(moduleName));
  return { folder, errors: stats.errors.map(firstLine), warnings: warnings.map(firstLine) };
}

function firstLine({ moduleName, message }: { moduleName?: string; message: string }) {
  return `${moduleName}: ${message.split('\n')[0]}`;
}
