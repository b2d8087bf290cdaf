import { project } from '../project.fixture';
import { register } from './module-editor';

const HEAD = "import { Module } from '@nestjs/common';\n";
const IMPORT = "import { X } from './x';\n";

function edit(source: string) {
  const app = project({ 'm.ts': source });
  const obstacle = register(app.tree, { path: '/m.ts', className: 'M' }, { list: 'providers', name: 'X', from: './x' });
  return { obstacle, text: app.read('m.ts') };
}

describe('register', () => {
  const long = 'A'.repeat(55);

  it.each([
    ['{}', '{\n  providers: [X],\n}'],
    ['{ imports: [A] }', '{\n  imports: [A],\n  providers: [X],\n}'],
    ['{\n\timports: [A] // why\n}', '{\n\timports: [A], // why\n\tproviders: [X],\n}'],
    ['{ providers: [] }', '{ providers: [X] }'],
    ["{ 'providers': [A,] }", "{ 'providers': [A, X,] }"],
    ['{ providers: [/* none */] }', '{ providers: [X/* none */] }'],
    [`{\n  providers: [${long}, Bbbbbbb],\n}`, `{\n  providers: [\n    ${long},\n    Bbbbbbb,\n    X,\n  ],\n}`],
    [
      '{\n  providers: [\n    A, // a ]\n    // B,\n  ],\n}',
      '{\n  providers: [\n    A, // a ]\n    // B,\n    X,\n  ],\n}',
    ],
    ['{\n  providers: [\n    // none\n  ],\n}', '{\n  providers: [\n    // none\n    X,\n  ],\n}'],
    ['{ providers }', '{ providers: [...providers, X] }'],
    ['{ providers: on ? [A] : [] }', '{ providers: [...on ? [A] : [], X] }'],
    ['{ ...base, providers: [A] }', '{ ...base, providers: [A, X] }'],
    ['{ imports: [B.of({ providers: [] })], providers: [] }', '{ imports: [B.of({ providers: [] })], providers: [X] }'],
  ])('edits %j, once', (before, after) => {
    const { text } = edit(`${HEAD}@Module(${before})\nclass M {}`);

    expect(text).toBe(`${HEAD}${IMPORT}@Module(${after})\nclass M {}`);
    expect(edit(text)).toEqual({ obstacle: undefined, text });
  });

  it.each([
    ['metadata', 'its metadata is not an object literal'],
    ['{ ...base }', 'its providers may come from ...base'],
    ['{ providers: [A], ...base }', 'its providers may come from ...base'],
  ])('leaves %j alone', (metadata, obstacle) => {
    const text = `${HEAD}@Module(${metadata})\nclass M {}`;
    expect(edit(text)).toEqual({ obstacle, text });
  });

  it("keeps the file's byte order mark, line ends, quotes, comments and lack of semicolons", () => {
    const head = '\uFEFFimport { Module as Mod } from "@nestjs/common" // ✓\r\n';

    expect(edit(`${head}@Mod({})\r\nclass M {}`).text).toBe(
      `${head}import { X } from "./x"\r\n@Mod({\r\n  providers: [X],\r\n})\r\nclass M {}`,
    );
  });
});
