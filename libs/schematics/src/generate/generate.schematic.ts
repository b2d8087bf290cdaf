import type { Rule, SchematicContext, Tree } from '@angular-devkit/schematics';
import { posix } from 'node:path';
import { importPath, inProject, readProject } from '../project/project';
import { formatFiles } from '../project/project-tools';
import { register } from '../source/module-editor';
import { findNearestModule } from '../source/module-finder';
import { render } from '../templates/component-files';
import { promptTemplate } from '../templates/prompt.template';
import { resourceTemplate } from '../templates/resource.template';
import type { Template } from '../templates/template';
import { toolTemplate } from '../templates/tool.template';

/** What `nest generate` passes on; `generate.schema.json` describes each. */
export interface GenerateOptions {
  name: string;
  path?: string;
  sourceRoot?: string;
  flat?: boolean;
  spec?: boolean;
  specFileSuffix?: string;
  skipImport?: boolean;
  format?: boolean;
}

/** `nest generate tool` */
export function tool(options: GenerateOptions): Rule {
  return (tree, context) => generate(toolTemplate, options, tree, context);
}

/** `nest generate resource` */
export function resource(options: GenerateOptions): Rule {
  return (tree, context) => generate(resourceTemplate, options, tree, context);
}

/** `nest generate prompt` */
export function prompt(options: GenerateOptions): Rule {
  return (tree, context) => generate(promptTemplate, options, tree, context);
}

/** Writes a provider with its DTO and spec, and registers it in the nearest module. */
export async function generate(
  template: Template,
  options: GenerateOptions,
  tree: Tree,
  context: SchematicContext,
): Promise<void> {
  const project = readProject(tree, options.sourceRoot);
  const parents = options.name.split(/[/\\]/);
  const component = render(template, parents.pop()!, project, options.specFileSuffix || 'spec');
  const base = options.sourceRoot ?? project.sourceRoot;
  const folder = inProject(base, options.path ?? '', ...parents, options.flat ? '' : component.folder);
  const providerPath = posix.join(folder, component.provider.name);

  // Since the first run, its spec may have been deleted or its registration moved, on purpose.
  if (tree.exists(providerPath)) {
    context.logger.info(`${providerPath.slice(1)} exists already, and is left as it is.`);
    return;
  }

  const files = [component.provider, component.dto, ...(options.spec === false ? [] : [component.spec])];
  const written = files.map(({ name, text }) => {
    const path = posix.join(folder, name);
    if (tree.exists(path)) throw new Error(`${path.slice(1)} exists already. Move it, or choose another name.`);
    tree.create(path, text);
    return path;
  });

  if (!options.skipImport) {
    const name = component.className;
    const module = findNearestModule(tree, project, folder);
    if (module) {
      const from = importPath(project, module.path, providerPath);
      const obstacle = register(tree, module, { list: 'providers', name, from });
      if (obstacle)
        context.logger.warn(`Add ${name} to the providers in ${module.path.slice(1)} by hand: ${obstacle}.`);
      else if (options.format) written.push(module.path);
    } else {
      context.logger.warn(`No module was found for ${name}. Add it to the providers of one by hand.`);
    }
  }

  if (options.format || project.uses('prettier')) await formatFiles(tree, context, written);
}
