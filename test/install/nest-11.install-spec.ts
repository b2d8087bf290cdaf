import { pathToFileURL } from 'node:url';
import { bundleWithEsbuild, bundleWithWebpack } from './bundlers';
import { NestProject } from './nest-project';
import { run, withClient, withServer } from './processes';
import { checkPlugin } from './plugin-checks';
import { checkMonorepo, checkProject, expectGreeting } from './project-checks';
import { buildSample, useSample } from './sample-checks';
import { workspace } from './workspace';

describe('Nest 11, CommonJS, Express and Jest, from a git URL', () => {
  const project = new NestProject('eleven');

  beforeAll(async () => {
    const { root, source } = workspace();
    await run(root, ['npx', '-y', '@nestjs/cli@11', 'new', 'eleven', '-p', 'npm', '--skip-git', '--skip-install']);
    await project.run('npm', 'install', `git+${pathToFileURL(source).href}`);
    await project.addInstalled();
  });

  checkProject(project, 11);

  it('is bundled whole by webpack and by esbuild, with no optional peer', async () => {
    const { folder, errors, warnings } = await bundleWithWebpack(project, 'dist/main.js');
    expect(errors).toEqual([]);
    // webpack warns of any package that is absent, even one that is required in a `try`.
    const absent = /Can't resolve '(ws|@opentelemetry\/api|@nestjs\/platform-fastify)'/;
    expect(warnings.filter((warning) => !absent.test(warning))).toEqual([]);

    for (const bundle of [folder, await bundleWithEsbuild(project, 'dist/main.js')]) {
      await withClient(bundle, 'main.js', {}, (client) => expectGreeting(client, 'greet'));
    }
  });

  checkPlugin(project, ['tsc', 'webpack', 'swc']);

  checkMonorepo(project, (...flags) => project.addFromTarball(...flags));

  it('serves that application, from the tarball and bundled by webpack', async () => {
    expect(JSON.parse(project.read('package.json')).dependencies['nestjs-mcp-module']).toMatch(/^file:.*\.tgz$/);
    project.write('apps/admin/src/main.ts', project.read('apps/admin/src/main.ts').replace('env.port', 'env.PORT'));
    await project.bin('nest', 'build', 'admin');

    await project.serve('dist/apps/admin/main.js', async (client) => {
      expect(client.getServerVersion()).toMatchObject({ name: 'admin' });
      await expectGreeting(client, 'audit');
    });
  });

  describe('with @nestjs/bullmq 11 and the optional peers, the sample', () => {
    const expectSample = useSample();
    const main = 'sample/dist/main.js';

    beforeAll(async () => {
      const peers = ['bullmq@5', 'ioredis@5', 'ws', '@opentelemetry/api'];
      await project.run('npm', 'install', '@nestjs/bullmq@11', '@nestjs/platform-fastify@11', ...peers);
      await buildSample(project);
    });

    it('is served', () => expectSample(project.folder, main, { PLATFORM: 'fastify', CLASS_TOOL: '1' }));

    it('behaves the same when webpack has bundled everything', async () => {
      const { folder, errors, warnings } = await bundleWithWebpack(project, main);
      expect([...errors, ...warnings]).toEqual([]);
      await expectSample(folder, 'main.js', { CLASS_TOOL: '1' });
    });

    it("behaves the same when esbuild has minified it, with the packages' ES builds", async () => {
      const folder = await bundleWithEsbuild(project, main, { mainFields: ['module', 'main'] });
      await expectSample(folder, 'main.js');
      // Only a name that would come from a renamed class cannot be the same, so it stops the boot.
      await expect(withServer(folder, 'main.js', async () => {}, { CLASS_TOOL: '1' })).rejects.toThrow('keepNames');
    });

    it('behaves the same when esbuild has minified it and kept the names', async () => {
      const folder = await bundleWithEsbuild(project, main, { keepNames: true, mainFields: ['es2015', 'main'] });
      await expectSample(folder, 'main.js', { CLASS_TOOL: '1' });
    });
  });
});
