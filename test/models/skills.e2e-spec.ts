import { createHash } from 'node:crypto';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { McpMethod, McpModule } from 'nestjs-mcp-module';
import { start } from '../support/app';
import { tempDir } from '../support/cleanup';
import { connect, ERAS } from '../support/clients';
import { modern } from '../support/wire';

const skill = (name: string, more = '') => `---\nname: ${name}\ndescription: About ${name}\n${more}---\n\nSteps.\n`;

function folder(files: Record<string, string | Buffer>, links: Record<string, string> = {}) {
  const root = tempDir();
  for (const [path, content] of Object.entries({ 'secret.txt': 'outside', ...files })) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  for (const [path, target] of Object.entries(links)) symlinkSync(target, join(root, path));
  return join(root, 'skills');
}
const serve = (path: string, options = {}) =>
  start('fastify', { imports: [McpModule.forRoot({ skills: [path], ...options })] });
const library = () =>
  folder(
    {
      'skills/README.md': 'In no skill',
      'skills/billing/refunds/SKILL.md': `\uFEFF${skill('refunds', 'metadata: { version: "2" }\n').replaceAll('\n', '\r\n')}`,
      'skills/billing/refunds/.env': 'KEY=1',
      'skills/billing/refunds/forms/a {b} ü#1.ts': '',
      'skills/billing/refunds/forms/logo.png': Buffer.from([0x89, 0, 0xff]),
      'skills/billing/refunds/partial/SKILL.md': skill('partial'),
      'skills/git/SKILL.md': skill('git'),
    },
    { 'skills/git/alias.md': 'SKILL.md' },
  );
const REFUNDS = 'skill://billing/refunds';

describe('skills', () => {
  it.each(ERAS)('are listed with a manifest that a %s client can verify', async (era) => {
    const { url } = await serve(library());
    const client = await connect(era, url);
    expect(client.getServerCapabilities()).toMatchObject({
      resources: {},
      extensions: { 'io.modelcontextprotocol/skills': { directoryRead: true } },
    });
    const { skills } = (await modern(url, 'skills/list')).body.result;
    expect(skills.map(({ uri, resources }: any) => [uri, resources.length])).toEqual([
      [`${REFUNDS}/SKILL.md`, 4],
      [`${REFUNDS}/partial/SKILL.md`, 1],
      ['skill://git/SKILL.md', 2],
    ]);
    expect(skills[0].frontmatter).toEqual({
      name: 'refunds',
      description: 'About refunds',
      metadata: { version: '2' },
    });
    expect((await modern(url, 'skills/get', { uri: skills[0].uri })).body.result.skill).toEqual(skills[0]);
    for (const { uri, digest, size } of skills.flatMap(({ resources }: any) => resources)) {
      const [{ text, blob }] = (await client.readResource({ uri })).contents;
      const bytes = text === undefined ? Buffer.from(blob, 'base64') : Buffer.from(text);
      expect([`sha256:${createHash('sha256').update(bytes).digest('hex')}`, bytes.length]).toEqual([digest, size]);
    }
  });

  it('have directories, which are read a page at a time', async () => {
    const { url } = await serve(library(), { limits: { pageSize: 2 } });
    const read = async (uri: string, cursor?: string) =>
      (await modern(url, 'resources/directory/read', { uri, cursor })).body.result;
    const first = await read(REFUNDS);
    const all = [...first.resources, ...(await read(REFUNDS, first.nextCursor)).resources];
    expect([...all, ...(await read(`${REFUNDS}/forms`)).resources].map((one) => [one.name, one.mimeType])).toEqual([
      ['refunds', 'text/markdown'],
      ['forms', 'inode/directory'],
      ['partial', 'inode/directory'],
      ['a {b} ü#1.ts', 'text/plain'],
      ['logo.png', 'image/png'],
    ]);
  });

  it('lie in directories of their prefix, which show only what the caller may see', async () => {
    const names = ['@acme/billing/refunds', '@acme/billing/dunning', '@acme/hidden/keys'];
    const files = Object.fromEntries(names.map((path) => [`skills/${path}/SKILL.md`, skill(path.split('/')[2])]));
    const { url } = await serve(folder(files), { visible: ({ name }: any) => name !== 'keys' });
    const read = async (path: string) => {
      const { result, error } = (await modern(url, 'resources/directory/read', { uri: `skill://%40acme${path}` })).body;
      return error?.code ?? result.resources.map(({ name }: any) => name);
    };
    expect(await Promise.all(['', '/billing', '/hidden'].map(read))).toEqual([
      ['billing'],
      ['dunning', 'refunds'],
      -32602,
    ]);
  });

  it("stop the boot where one folder's would lie in another's, whose manifest lacks it", async () => {
    const skills = [folder({ 'skills/a/SKILL.md': skill('a') }), folder({ 'skills/a/b/SKILL.md': skill('b') })];
    await expect(serve('', { skills })).rejects.toThrow("another folder's skill://a");
    await expect(serve('', { skills: skills.reverse() })).rejects.toThrow('second skill at skill://a');
  });

  it('give nothing outside them, and nothing that is hidden from the caller', async () => {
    const { url } = await serve(library(), { visible: ({ name }: any) => !name.startsWith('git') });
    const outside = ['.env', '../../README.md', '../../../secret.txt', '..%2F..%2F..%2Fsecret.txt', '..'];
    for (const uri of [...outside.map((path) => `${REFUNDS}/${path}`), 'skill://git', 'skill://git/SKILL.md']) {
      for (const method of ['resources/read', 'skills/get', 'resources/directory/read']) {
        expect((await modern(url, method, { uri })).body.error.code).toBe(-32602);
      }
    }
    expect((await modern(url, 'skills/list')).body.result).toMatchObject({
      skills: { length: 2 },
      cacheScope: 'private',
    });
  });

  it.each<[string, Record<string, string | Buffer>, Record<string, string>?]>([
    ['does not exist', {}],
    ['has no SKILL.md', { 'skills/a/notes.md': '' }],
    ['must be named SKILL.md', { 'skills/a/SKILL.md': skill('a'), 'skills/b/skill.md': skill('b') }],
    ['must begin with YAML', { 'skills/a/SKILL.md': '# A' }],
    ['must be that of its directory', { 'skills/a/SKILL.md': skill('b') }],
    ['in UTF-8', { 'skills/a/SKILL.md': Buffer.from(skill('a', 'license: é\n'), 'latin1') }],
    ['JSON cannot hold', { 'skills/a/SKILL.md': skill('a', 'metadata: { id: 12345678901234567890 }\n') }],
    ['lower-case', { 'skills/A/SKILL.md': skill('A') }],
    ['needs a description', { 'skills/a/SKILL.md': '---\nname: a\n---\n' }],
    ['is a link out of its folder', { 'skills/a/SKILL.md': skill('a') }, { 'skills/a/key': '../../secret.txt' }],
    ['or to a directory above it', { 'skills/a/SKILL.md': skill('a') }, { 'skills/a/again': '..' }],
  ])('stop the boot with "%s"', async (...[message, files, links]) => {
    await expect(serve(folder(files, links))).rejects.toThrow(message);
  });

  it("leave an app's own method of the same name alone where there are none", async () => {
    class Own {
      @McpMethod('skills/list') list() {
        return { own: true };
      }
    }
    const { url } = await start('fastify', { imports: [McpModule.forRoot()], providers: [Own] });
    expect((await modern(url, 'skills/list')).body.result.own).toBe(true);
  });
});
