import { cpSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { bundleWithEsbuild } from './bundlers';
import { NestProject } from './nest-project';
import { withServer } from './processes';
import { expectGreeting } from './project-checks';
import { buildSample, useSample } from './sample-checks';
import { manifest } from './workspace';

/** The first version that a range such as `^5.3.0 || ^6.0.0` admits. */
const oldest = (range: string) => /[\d.]+/.exec(range)![0];

describe('Nest 10, with the oldest version that each peer range admits', () => {
  const project = new NestProject('ten');
  const expectSample = useSample();
  const main = 'sample/dist/main.js';

  beforeAll(async () => {
    // These two serve entry points that the sample does not use, and their ranges start at what `npm test` runs.
    const { '@modelcontextprotocol/client': client, 'oidc-provider': provider, ...peers } = manifest.peerDependencies;
    const nest = peers['@nestjs/core'];
    const ranges = Object.entries<string>({
      ...peers,
      '@nestjs/platform-express': nest,
      '@nestjs/platform-fastify': nest,
    });
    const dependencies = Object.fromEntries(ranges.map(([name, range]) => [name, oldest(range)]));
    const devDependencies = {
      '@nestjs/cli': '^10',
      'old-validator': 'npm:class-validator@0.13.2',
      '@types/node': '~20.11',
      typescript: '~5.3',
    };
    mkdirSync(join(project.folder, 'src'), { recursive: true });
    project.write('package.json', JSON.stringify({ name: 'ten', version: '1.0.0', dependencies, devDependencies }));
    await project.installTarball();
    await buildSample(project);
  });

  it('is set up by the CLI of Nest 10', async () => {
    const decorators = { experimentalDecorators: true, emitDecoratorMetadata: true };
    const compilerOptions = { ...decorators, module: 'commonjs', target: 'es2021', outDir: 'dist', skipLibCheck: true };
    project.write('tsconfig.json', JSON.stringify({ compilerOptions, include: ['src'] }));
    project.write('nest-cli.json', '{ "sourceRoot": "src" }');
    project.write(
      'src/app.module.ts',
      `import { Module } from '@nestjs/common';\n@Module({})\nexport class AppModule {}\n`,
    );
    project.write(
      'src/main.ts',
      `import { NestFactory } from '@nestjs/core';
      import { AppModule } from './app.module';
      NestFactory.create(AppModule).then((app) => app.listen(process.env.PORT, '127.0.0.1'));`,
    );
    await project.addFromTarball('--no-spec');
    await project.bin('nest', 'build');
    await project.serve('dist/main.js', (client) => expectGreeting(client, 'greet'));
  });

  it.each(['express', 'fastify'])('serves the sample on %s 4, with BullMQ 5', (PLATFORM) =>
    expectSample(project.folder, main, { PLATFORM, CLASS_TOOL: '1' }),
  );

  describe('and a second copy, inside this package, of', () => {
    const nested = `node_modules/${manifest.name}/node_modules`;
    const copy = (name: string) =>
      cpSync(join(project.folder, 'node_modules', name), join(project.folder, nested, name), { recursive: true });
    const boot = (folder: string, file: string) => withServer(folder, file, async () => {});

    it('class-validator, serves the sample', async () => {
      copy('class-validator');
      await expectSample(project.folder, main);
    });

    it('class-transformer, stops the boot and says why, in a bundle too', async () => {
      copy('class-transformer');
      const cause = 'the app uses another copy of class-transformer';
      await expect(boot(project.folder, main)).rejects.toThrow(cause);
      await expect(boot(await bundleWithEsbuild(project, main), 'main.js')).rejects.toThrow(cause);
      project.remove(`${nested}/class-transformer`);
    });
  });

  it('stops the boot where a class-validator older than 0.14 holds the metadata', async () => {
    project.write('old.js', `require('old-validator').getMetadataStorage();\nrequire('./${main}');`);
    await expect(withServer(project.folder, 'old.js', async () => {})).rejects.toThrow('older than 0.14');
  });

  it('names a DTO that a second copy of class-transformer has decorated', async () => {
    const copy = join(project.folder, 'sample/node_modules/class-transformer');
    cpSync(join(project.folder, 'node_modules/class-transformer'), copy, { recursive: true });
    await expect(withServer(project.folder, main, async () => {})).rejects.toThrow(
      'OrderDto is decorated by a second copy of class-transformer',
    );
  });
});
