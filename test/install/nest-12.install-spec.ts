import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { bundleWithEsbuild } from './bundlers';
import { NestProject } from './nest-project';
import { run } from './processes';
import { checkPlugin } from './plugin-checks';
import { checkMonorepo, checkProject, expectGreeting } from './project-checks';
import { buildSample, useSample } from './sample-checks';
import { checkout, workspace } from './workspace';

function nestNew(...args: string[]) {
  const flags = ['-p', 'npm', '--skip-git', '--skip-install', '--skip-skills', '--no-observe'];
  return run(workspace().root, [join(checkout, 'node_modules/.bin/nest'), 'new', ...args, ...flags]);
}

describe('Nest 12, ES modules, Fastify and Vitest, from the tarball', () => {
  const project = new NestProject('twelve');

  beforeAll(async () => {
    await nestNew('twelve', '--type', 'esm');
    project.write('package.json', project.read('package.json').replace('platform-express', 'platform-fastify'));
    const main = project.read('src/main.ts').replace('(AppModule)', '(AppModule, new FastifyAdapter())');
    project.write('src/main.ts', `import { FastifyAdapter } from '@nestjs/platform-fastify';\n${main}`);
    await project.run('npm', 'install');
    await project.addFromTarball();
  });

  it('has no Express, and a lock file that lists the added peers', () => {
    expect(project.has('node_modules/@nestjs/platform-express')).toBe(false);
    expect(JSON.parse(project.read('package-lock.json')).packages[''].dependencies).toHaveProperty('class-validator');
  });

  checkProject(project, 12);

  it('sets up and serves a project made with --minimal', async () => {
    await nestNew('minimal', '--minimal');
    const minimal = new NestProject('minimal');
    // It borrows the packages installed above, so it has to list what they hold.
    symlinkSync(join(project.folder, 'node_modules'), join(minimal.folder, 'node_modules'));
    const { dependencies } = JSON.parse(project.read('package.json'));
    minimal.write('package.json', JSON.stringify({ ...JSON.parse(minimal.read('package.json')), dependencies }));
    const main = minimal.read('src/main.ts').replace('(AppModule)', '(AppModule, new FastifyAdapter())');
    minimal.write('src/main.ts', `import { FastifyAdapter } from '@nestjs/platform-fastify';\n${main}`);

    expect(await minimal.changesOf(() => minimal.addInstalled())).toEqual([
      'nest-cli.json',
      'src/greet/greet-input.dto.ts',
      'src/greet/greet.tool.ts',
      'src/main.ts',
    ]);
    await minimal.run('npm', 'run', 'build');
    await minimal.serve('dist/main.js', (client) => expectGreeting(client, 'greet'));
  });

  checkPlugin(project, ['tsc']);

  checkMonorepo(project, (...flags) => project.addInstalled(...flags));

  it("passes that application's generated spec", async () => {
    expect(await project.bin('vitest', 'run', 'audit')).toMatch(/Test Files +1 passed/);
  });

  describe('with the newest optional peers, the sample', () => {
    const expectSample = useSample();
    const main = 'sample/dist/main.js';

    beforeAll(async () => {
      const peers = ['bullmq@6', 'ioredis@6', 'ws', '@opentelemetry/api'];
      await project.run('npm', 'install', '@nestjs/platform-express@12', ...peers);
      await buildSample(project);
    });

    it('is served', () => expectSample(project.folder, main, { CLASS_TOOL: '1' }));

    it('behaves the same when esbuild has minified it', async () => {
      // Nest 12 reads `import.meta.url`, which a CommonJS bundle lacks.
      const define = { 'import.meta.url': '__filename' };
      await expectSample(await bundleWithEsbuild(project, main, { define }), 'main.js', { PLATFORM: 'fastify' });
    });
  });
});
