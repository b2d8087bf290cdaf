import { pathToFileURL } from 'node:url';
import { NestProject } from './nest-project';
import { run } from './processes';
import { checkMonorepo, checkProject, expectGreeting } from './project-checks';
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
});
