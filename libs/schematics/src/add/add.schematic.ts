import type { Rule, SchematicContext, Tree } from '@angular-devkit/schematics';
import { generate } from '../generate/generate.schematic';
import { type Project, readProject } from '../project/project';
import { register } from '../source/module-editor';
import { findForRoot, findRootModule } from '../source/module-finder';
import { quote } from '../source/source-file';
import { toolTemplate } from '../templates/tool.template';
import { addPlugin, importMetadata } from './compiler-plugin';
import { importLogin, LOGIN_PEER, writeLogin } from './login';
import { addMissingPeers, scheduleInstall } from './peers';

const MCP_MODULE = { name: 'McpModule', from: 'nestjs-mcp-module' };

/** What `nest add` passes on; `add.schema.json` describes each. */
export interface AddOptions {
  sourceRoot?: string;
  flat?: boolean;
  spec?: boolean;
  login?: boolean;
  skipInstall?: boolean;
  /** `-d`, which CLI 11 hands over without making the run a dry one. */
  d?: unknown;
}

/** `nest add`: lists the missing peers, switches the plugin on, imports `McpModule` and writes a first tool. */
export function add(options: AddOptions): Rule {
  return async (tree, context) => {
    if (options.d) throw new Error('This Nest CLI ignores -d here, so nothing was set up. Use --dry-run.');
    const project = readProject(tree, options.sourceRoot);

    const configuredIn = findForRoot(tree, project.sourceRoot, MCP_MODULE);
    const { needsMetadata } = addPlugin(tree, context, project);
    if (configuredIn) {
      context.logger.info(`McpModule is set up already, in ${configuredIn.slice(1)}.`);
      if (needsMetadata) context.logger.info('Give forRoot the default export of metadata.ts, as pluginMetadata.');
      if (options.login) context.logger.info('Give it the option auth: mcpLogin.');
    } else {
      importMcpModule(tree, project, needsMetadata, options.login);
      await writeFirstTool(tree, context, project, options);
      if (!options.login)
        context.logger.info("To let your users connect through the app's login, run this with --login.");
    }
    if (options.login) context.logger.info(writeLogin(tree, project));

    const added = addMissingPeers(tree, project, options.login ? [LOGIN_PEER] : []);
    if (added.length === 0) return;
    if (options.skipInstall) context.logger.info(`Run your package manager's install for ${added.join(' and ')}.`);
    else scheduleInstall(tree, context);
  };
}

/** What a new server should have. The defaults leave these off, so that they change no existing server. */
const RECOMMENDED = [
  "  explorer: process.env.NODE_ENV !== 'production',",
  "  schemaProfile: 'portable',",
  '  limits: {',
  '    maxResultChars: 80_000,',
  '    maxSessionsPerCaller: 100,',
  '    maxStreamsPerCaller: 100,',
  '    maxTasksPerCaller: 100,',
  '  },',
];

function importMcpModule(tree: Tree, project: Project, needsMetadata: boolean, login = false): void {
  const settings = [`name: ${quote(project.name)}`, `version: ${quote(project.version)}`];
  if (login) settings.push('auth: mcpLogin');
  if (needsMetadata) settings.push('pluginMetadata');
  const call = ['.forRoot({', ...settings.map((setting) => `  ${setting},`), ...RECOMMENDED, '})'].join('\n');
  const root = findRootModule(tree, project);
  if (!root) {
    throw new Error(
      `No root module was found in ${project.sourceRoot.slice(1)}. ` +
        `Choose an application with --project, or add McpModule${call} to your root module's imports by hand.`,
    );
  }
  const obstacle = register(tree, root, { ...MCP_MODULE, list: 'imports', alias: 'McpServerModule', call });
  if (obstacle) throw new Error(`Add McpModule${call} to the imports in ${root.path.slice(1)} by hand: ${obstacle}.`);
  if (needsMetadata) importMetadata(tree, project, root.path);
  if (login) importLogin(tree, project, root.path);
}

/** `nest add`, unlike `nest generate`, leaves it to the schematic to read `generateOptions`. */
function writeFirstTool(tree: Tree, context: SchematicContext, project: Project, options: AddOptions): Promise<void> {
  const { spec, flat, specFileSuffix } = project.generateOptions;
  const specByDefault = (typeof spec === 'object' ? spec.tool : spec) ?? project.uses('@nestjs/testing');
  return generate(
    toolTemplate,
    {
      name: 'greet',
      sourceRoot: project.sourceRoot,
      flat: options.flat ?? flat,
      // The runner of CLI 12 reads `--no-spec` as `--spec`.
      spec: !process.argv.includes('--no-spec') && (options.spec ?? specByDefault),
      specFileSuffix,
    },
    tree,
    context,
  );
}
