import { APP_MODULE, MANIFEST, project } from '../project.fixture';
import { prompt, resource, tool } from './generate.schematic';

const moduleNamed = (name: string) =>
  `import { Module } from '@nestjs/common';\n\n@Module({})\nexport class ${name} {}\n`;

describe('nest generate', () => {
  it('writes and registers a tool, a resource and a prompt of one name side by side', async () => {
    const app = project();
    const written: string[][] = [];
    for (const schematic of [tool, resource, prompt]) written.push((await app.run(schematic({ name: 'faq' }))).changed);

    expect(written).toEqual([
      ['src/app.module.ts', 'src/faq/faq-input.dto.ts', 'src/faq/faq.tool.spec.ts', 'src/faq/faq.tool.ts'],
      ['src/app.module.ts', 'src/faq/faq-params.dto.ts', 'src/faq/faq.resource.spec.ts', 'src/faq/faq.resource.ts'],
      ['src/app.module.ts', 'src/faq/faq-args.dto.ts', 'src/faq/faq.prompt.spec.ts', 'src/faq/faq.prompt.ts'],
    ]);
    expect(app.read('src/app.module.ts')).toContain('providers: [AppService, FaqTool, FaqResource, FaqPrompt],');
  });

  it.each(['refund-order', 'refundOrder', 'RefundOrder', 'refund_order', 'refund.order'])('spells %s', async (name) => {
    const app = project();
    await app.run(tool({ name }));

    const source = app.read('src/refund-order/refund-order.tool.ts');
    expect(source).toContain('export class RefundOrderTool');
    expect(source).toContain("name: 'refund_order'");
    expect(source).toContain('refundOrder({ name }: RefundOrderInputDto)');
  });

  it('does not declare a constructor', async () => {
    const app = project();
    await app.run(tool({ name: 'constructor', flat: true }));
    expect(app.read('src/constructor.tool.ts')).not.toContain('constructor(');
  });

  it.each(['', '2fa', "it's", 'a--b', 'orders/', 'größe'])('refuses the name %j', async (name) => {
    await expect(project().run(tool({ name }))).rejects.toThrow('cannot be used as a name');
  });

  it('refuses a path outside the project', async () => {
    await expect(project().run(tool({ name: '../../a' }))).rejects.toThrow('../a is outside the project');
  });

  it.each([
    [{ flat: true, spec: false }, ['src/a-input.dto.ts', 'src/a.tool.ts']],
    [{ flat: true, specFileSuffix: 'test' }, ['src/a-input.dto.ts', 'src/a.tool.test.ts', 'src/a.tool.ts']],
    [{ name: 'y/a', path: 'x', spec: false }, ['src/x/y/a/a-input.dto.ts', 'src/x/y/a/a.tool.ts']],
    [{ sourceRoot: 'libs\\ui', spec: false }, ['libs/ui/a/a-input.dto.ts', 'libs/ui/a/a.tool.ts']],
  ])('follows %j', async (options, expected) => {
    const { changed } = await project().run(tool({ name: 'a', skipImport: true, ...options }));
    expect(changed).toEqual(expected);
  });

  it('follows CommonJS, Jest and Express', async () => {
    const app = project();
    await app.run(tool({ name: 'a', flat: true }));

    expect(app.read('src/a.tool.ts')).toContain("from './a-input.dto';");
    expect(app.read('src/a.tool.spec.ts')).not.toMatch(/vitest|fastify/i);
  });

  it('follows ES modules, Vitest and Fastify', async () => {
    const devDependencies = { vitest: '4', '@nestjs/platform-fastify': '12' };
    const app = project({ 'package.json': { ...MANIFEST, type: 'module', devDependencies } });
    await app.run(tool({ name: 'a', flat: true }));

    expect(app.read('src/app.module.ts')).toContain("from './a.tool.js';");
    expect(app.read('src/a.tool.ts')).toContain("from './a-input.dto.js';");
    expect(app.read('src/a.tool.spec.ts')).toMatch(/from 'vitest';[^]*'\.\/a\.tool\.js'[^]*new FastifyAdapter\(\)/);
  });

  describe('overwrites nothing', () => {
    it('on a second run', async () => {
      const app = project();
      await app.run(tool({ name: 'a' }));
      app.tree.overwrite('src/a/a.tool.ts', '// mine');

      expect(await app.run(tool({ name: 'a' }))).toMatchObject({
        changed: [],
        log: 'src/a/a.tool.ts exists already, and is left as it is.',
      });
    });

    it('that is in the way', async () => {
      const app = project({ 'src/a/a-input.dto.ts': '// mine' });
      await expect(app.run(tool({ name: 'a' }))).rejects.toThrow('src/a/a-input.dto.ts exists already');
    });
  });

  describe('the nearest module', () => {
    const modules = {
      'src/a.module.ts': moduleNamed('A'),
      'src/orders/audit.module.ts': moduleNamed('Audit'),
      'src/orders/orders.module.ts': moduleNamed('Orders'),
      'src/misc/other.module.ts': moduleNamed('Other'),
      'src/plain/plain.module.ts': 'export const notAModule = 1;',
    };

    it.each([
      ['x', 'src/app.module.ts', './x/x.tool'],
      ['orders', 'src/orders/orders.module.ts', './orders.tool'],
      ['orders/deep/x', 'src/orders/orders.module.ts', './deep/x/x.tool'],
      ['misc/x', 'src/misc/other.module.ts', './x/x.tool'],
      ['plain/x', 'src/app.module.ts', './plain/x/x.tool'],
    ])('of %s is %s', async (name, module, from) => {
      const app = project(modules);
      const { changed } = await app.run(tool({ name }));

      expect(changed.filter((path) => path.endsWith('.module.ts'))).toEqual([module]);
      expect(app.read(module)).toContain(`from '${from}';`);
    });

    it('may lie above generateOptions.baseDir', async () => {
      const app = project();
      await app.run(tool({ name: 'a', sourceRoot: 'src/features' }));
      expect(app.read('src/app.module.ts')).toContain("from './features/a/a.tool';");
    });

    it('is never one of another project', async () => {
      const app = project({ 'libs/libs.module.ts': moduleNamed('Libs') });
      const { changed, log } = await app.run(tool({ name: 'a', sourceRoot: 'libs/ui', flat: true, spec: false }));

      expect(changed).toEqual(['libs/ui/a-input.dto.ts', 'libs/ui/a.tool.ts']);
      expect(log).toContain('No module was found for ATool');
    });

    it('is left alone, with a warning, when it has another class of that name', async () => {
      const app = project({ 'src/app.module.ts': `import { ATool } from './old';\n${APP_MODULE}` });
      const { changed, log } = await app.run(tool({ name: 'a' }));

      expect(changed).not.toContain('src/app.module.ts');
      expect(log).toBe(
        'Add ATool to the providers in src/app.module.ts by hand: the name ATool is taken in that file.',
      );
    });
  });
});
