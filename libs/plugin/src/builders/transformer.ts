import type { CompilerOptions, Node, SourceFile, TransformerFactory } from 'typescript';
import { classesIn } from '../classes/describe';
import { additionsTo } from '../classes/static-method';
import type { Programs } from '../program/programs';
import { ts } from '../typescript';

/** Adds to each class the static method that tells its types. */
export function transformer(programs: Programs): TransformerFactory<SourceFile> {
  return (context) => (file) => {
    // An earlier transformer may have replaced nodes, but each still knows its original.
    const original = ts.getOriginalNode(file) as SourceFile;
    if (!/\.[cm]?tsx?$/.test(file.fileName) || classesIn(original).length === 0) return file;
    const checked = programs.open(original.fileName, original.text);
    const { methods, imports } = additionsTo(checked, isModule(original, context.getCompilerOptions()));
    if (methods.length === 0) return file;

    const { factory } = context;
    const visit = (node: Node): Node => {
      const updated = ts.visitEachChild(node, visit, context);
      if (!ts.isClassLike(updated)) return updated;
      const { pos, end } = ts.getOriginalNode(node);
      const method = methods.find((one) => one.node.pos === pos && one.node.end === end)?.method;
      if (!method) return updated;
      const { modifiers, name, typeParameters, heritageClauses } = updated;
      const members = ts.setTextRange(factory.createNodeArray([...updated.members, method]), updated.members);
      return ts.isClassDeclaration(updated)
        ? factory.updateClassDeclaration(updated, modifiers, name, typeParameters, heritageClauses, members)
        : factory.updateClassExpression(updated, modifiers, name, typeParameters, heritageClauses, members);
    };
    const visited = ts.visitEachChild(file, visit, context);
    return imports.length > 0 ? factory.updateSourceFile(visited, [...visited.statements, ...imports]) : visited;
  };
}

/** Whether a file is compiled to an ES module. */
export function isModule(file: SourceFile, { module = ts.ModuleKind.CommonJS }: CompilerOptions): boolean {
  const followsNode = module >= ts.ModuleKind.Node16 && module <= ts.ModuleKind.NodeNext;
  return followsNode ? file.impliedNodeFormat === ts.ModuleKind.ESNext : module >= ts.ModuleKind.ES2015;
}
