import type { Tree } from '@angular-devkit/schematics';
import { addImport, append, applyEdits, type Edit, replace } from './edits';
import { type ModuleLocation, modulesIn } from './module-finder';
import { importsOf, mentions, parse, ts } from './source-file';

/** An imported class to be listed in a module's metadata. */
export interface Registration {
  list: 'imports' | 'providers';
  name: string;
  from: string;
  /** The name to import it under when the file has another use for `name`. */
  alias?: string;
  /** What follows the class in the list, such as `.forRoot(…)`. */
  call?: string;
}

/**
 * Imports a class into a module's file and lists it in the metadata, leaving the rest of the text as it is.
 * Where that cannot be done safely, nothing changes and the reason is returned.
 */
export function register(tree: Tree, module: ModuleLocation, registration: Registration): string | undefined {
  const { list, name, from, alias, call = '' } = registration;
  const file = parse(tree, module.path);
  const imported = importsOf(file).find((each) => each.name === name && each.from === from && !each.typeOnly);
  const local = imported?.local ?? [name, alias].find((each) => each && !mentions(file, each));
  if (!local) return `the name ${name} is taken in that file`;

  const metadata = modulesIn(file).get(module.className)?.arguments[0];
  if (!metadata || !ts.isObjectLiteralExpression(metadata)) return 'its metadata is not an object literal';

  const property = metadata.properties.findLast(
    (each) => ts.isSpreadAssignment(each) || each.name.getText().replace(/['"]/g, '') === list,
  );
  const item = local + call;
  const alone = item.includes('\n') ? `\n    ${item},\n  ` : item;
  let edit: Edit;
  if (!property) {
    edit = append(metadata, metadata.properties, `${list}: [${alone}]`);
  } else if (ts.isShorthandPropertyAssignment(property)) {
    edit = replace(property, `${list}: [...${list}, ${item}]`);
  } else if (!ts.isPropertyAssignment(property)) {
    return `its ${list} may come from ${property.getText()}`;
  } else if (ts.isArrayLiteralExpression(property.initializer)) {
    const { elements } = property.initializer;
    if (elements.some((each) => each.getText() === item)) return undefined;
    edit = append(property.initializer, elements, item);
  } else {
    edit = replace(property.initializer, `[...${property.initializer.getText()}, ${item}]`);
  }
  // An item of several lines is indented as its first line is.
  const indent = /\n([ \t]*).*$/.exec(edit.text.slice(0, edit.text.indexOf(item)))?.[1] ?? '  ';
  edit.text = edit.text.replace(item, () => item.replaceAll('\n', `\n${indent}`));

  const edits = imported
    ? [edit]
    : [edit, addImport(file, `{ ${local === name ? name : `${name} as ${local}`} }`, from)];
  applyEdits(tree, file, edits);
  return undefined;
}
