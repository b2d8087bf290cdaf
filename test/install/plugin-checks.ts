import type { NestProject } from './nest-project';

const FILES = {
  'src/invoice.types.ts': `import { IsArray, Min } from 'class-validator';

export interface InvoiceSearch {
  /** Only invoices in this state. */
  status: 'open' | 'paid' | null;
}

export class LineDto {
  @Min(1) quantity!: number;
  @IsArray() tags!: string[];
}
`,
  'src/invoice.module.ts': `import { Injectable, Module } from '@nestjs/common';
import { McpModule, Tool } from 'nestjs-mcp-module';
import type { InvoiceSearch, LineDto } from './invoice.types.js';

@Injectable()
export class InvoiceTools {
  /** Lists invoices. */
  @Tool()
  find({ line }: InvoiceSearch & { line: LineDto }) {
    return line.constructor.name;
  }
}

@Module({ imports: [McpModule.forRoot()], providers: [InvoiceTools] })
export class AppModule {}
`,
};

const object = (properties: object) => ({ type: 'object', properties, required: Object.keys(properties) });
const LISTING = {
  name: 'find',
  description: 'Lists invoices.',
  inputSchema: object({
    status: {
      anyOf: [{ type: 'string', enum: ['open', 'paid'] }, { type: 'null' }],
      description: 'Only invoices in this state.',
    },
    line: object({ quantity: { type: 'number', minimum: 1 }, tags: { type: 'array', items: { type: 'string' } } }),
  }),
};

/** The compiler plugin as `nest add` has set it up, under the project's test runner and each of these builders. */
export function checkPlugin(project: NestProject, builders: ('tsc' | 'webpack' | 'swc')[]) {
  describe('the compiler plugin', () => {
    const written = new Set(['src/metadata.ts', 'dist']);
    const write = (path: string, text: string) => {
      const isModule = JSON.parse(project.read('package.json')).type === 'module';
      project.write(path, isModule ? text : text.replace(/(invoice\.\w+)\.js'/g, "$1'"));
      written.add(path);
    };

    beforeAll(async () => {
      for (const [path, text] of Object.entries(FILES)) write(path, text);
      write('src/invoice-main.ts', project.read('src/main.ts').replace('./app.module', './invoice.module'));
      if (builders.includes('swc') && !project.has('node_modules/@swc/cli')) {
        await project.run('npm', 'install', '--save-dev', '@swc/cli@0.7', '@swc/core');
      }
    });

    afterAll(() => [...written].filter((path) => project.has(path)).forEach((path) => project.remove(path)));

    it('gives the tests the schema', async () => {
      const fastify = project.has('node_modules/@nestjs/platform-fastify');
      write(
        'src/invoice.spec.ts',
        `import { Test } from '@nestjs/testing';
${fastify ? "import { FastifyAdapter } from '@nestjs/platform-fastify';" : ''}
import { createMcpTestClient } from 'nestjs-mcp-module/testing';
import { AppModule } from './invoice.module.js';

it('lists the tool', async () => {
  const module = await Test.createTestingModule({ imports: [AppModule] }).compile();
  const app = module.createNestApplication(${fastify ? 'new FastifyAdapter()' : ''});
  const client = await createMcpTestClient(app);
  expect(await client.listTools()).toMatchObject([${JSON.stringify(LISTING)}]);
  await client.close();
  await app.close();
});
`,
      );
      expect(await project.run('npm', 'test', '--', 'invoice')).toMatch(/Tests:? +1 passed/);
    });

    it.each(builders)('gives the app that %s builds the same', async (builder) => {
      const config = JSON.parse(project.read('nest-cli.json'));
      const compilerOptions = { ...config.compilerOptions, builder, ...(builder === 'swc' && { typeCheck: true }) };
      write('invoice-cli.json', JSON.stringify({ ...config, entryFile: 'invoice-main', compilerOptions }));
      await project.bin('nest', 'build', '--config', 'invoice-cli.json');

      await project.serve('dist/invoice-main.js', async (client) => {
        expect((await client.listTools()).tools).toMatchObject([LISTING]);
        const call = (quantity: number) =>
          client.callTool({ name: 'find', arguments: { status: null, line: { quantity, tags: [] } } });
        expect((await call(1)).content).toEqual([{ type: 'text', text: 'LineDto' }]);
        expect(await call(0)).toMatchObject({ isError: true });
      });
    });
  });
}
