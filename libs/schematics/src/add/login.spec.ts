import { project } from '../project.fixture';
import { add } from './add.schematic';

describe('nest add --login', () => {
  it('is offered, and is off without the flag', async () => {
    const app = project();
    expect((await app.run(add({}))).log).toContain('--login');
    expect(app.read('package.json')).not.toContain('oidc-provider');
  });

  it('writes the options, gives them to forRoot and installs the peer', async () => {
    const app = project();
    const { log, tasks } = await app.run(add({ login: true }));
    expect(app.read('src/mcp-login.ts')).toContain("export const mcpLogin = appLogin({\n  appName: 'shop',");
    expect(app.read('src/app.module.ts')).toMatch(/import \{ mcpLogin \} from '\.\/mcp-login';.*auth: mcpLogin,/s);
    expect(JSON.parse(app.read('package.json')).dependencies['oidc-provider']).toMatch(/^~9\./);
    expect([log, tasks.length]).toEqual([expect.stringContaining('src/mcp-login.ts'), 1]);
  });

  it('says what is left to do for a server that is set up, and overwrites nothing', async () => {
    const app = project();
    await app.run(add({}));
    const { changed, log } = await app.run(add({ login: true }));
    expect([changed, log]).toEqual([['package.json', 'src/mcp-login.ts'], expect.stringContaining('auth: mcpLogin')]);
    app.tree.overwrite('src/mcp-login.ts', '// mine');
    expect((await app.run(add({ login: true }))).changed).toEqual([]);
  });
});
