import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import ts from 'typescript';

const root = resolve(__dirname, '..');
const read = (path: string) => readFileSync(join(root, path), 'utf8');
const manual = readdirSync(join(root, 'docs'), { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);
const pages = ['README.md', ...manual];

describe('the docs', () => {
  it('have TypeScript examples that compile, each as a module of its own', () => {
    const examples = new Map<string, string>();
    for (const page of pages) {
      const text = read(page);
      for (const match of text.matchAll(/^ *```(?:ts|typescript)\n(.*?)^ *```/gms)) {
        const line = text.slice(0, match.index).split('\n').length;
        // Padded, so that an error has the page's own line number.
        examples.set(join(root, `${page}.${line}.ts`), `${'\n'.repeat(line)}${match[1]}export {};`);
      }
    }
    const { options } = ts.parseJsonConfigFileContent(JSON.parse(read('tsconfig.json')), ts.sys, root);
    const host = ts.createCompilerHost(options);
    host.readFile = (path) => examples.get(path) ?? ts.sys.readFile(path);
    const program = ts.createProgram([...examples.keys()], { ...options, declaration: false, noEmit: true }, host);

    const errors = [...examples.keys()].flatMap((path) => {
      const file = program.getSourceFile(path)!;
      return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
    });
    expect(examples.size).toBeGreaterThan(manual.length / 2);
    expect(ts.formatDiagnostics(errors, host)).toBe('');
  }, 120_000);

  it('link only to files and headings that exist', () => {
    const slug = (heading: string) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .trim()
        .replaceAll(' ', '-');
    const broken = pages.flatMap((page) =>
      [
        ...read(page)
          .replace(/```.*?```|`[^`]*`/gs, '')
          .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g),
      ]
        .filter(([, path, anchor]) => {
          const target = path ? join(dirname(page), path) : page;
          if (!existsSync(join(root, target))) return true;
          return (
            anchor &&
            !read(target)
              .match(/^#+ .*/gm)!
              .map(slug)
              .includes(anchor)
          );
        })
        .map(([link]) => `${page}: ${link}`),
    );
    expect(broken).toEqual([]);
  });

  it("are all in the README's table", () => {
    expect(manual.filter((page) => !read('README.md').includes(`](${page})`))).toEqual([]);
  });
});
