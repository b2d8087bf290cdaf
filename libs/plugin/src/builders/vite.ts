import type { Node } from 'typescript';
import { additionsTo } from '../classes/static-method';
import { PACKAGE } from '../format';
import { Programs } from '../program/programs';
import { ts } from '../typescript';

/** The options of the plugin, where it runs in a test runner. */
export interface McpPluginOptions {
  /** The path of the `tsconfig.json` that resolves the app's imports. By default, the nearest one. */
  tsconfig?: string;
}

/** The part of Vite's `Plugin` that this one has. */
export interface McpVitePlugin {
  name: string;
  enforce: 'pre';
  transform(code: string, id: string): { code: string; map: null } | undefined;
}

/** The plugin for Vitest, which gives tests the schemas that `nest build` gives the app. */
export function mcpVitePlugin(options: McpPluginOptions = {}): McpVitePlugin {
  const programs = new Programs(undefined, options.tsconfig);
  const printer = ts.createPrinter();
  return {
    name: PACKAGE,
    enforce: 'pre',
    transform(code, id) {
      if (!/\.m?tsx?$/.test(id) || id.includes('/node_modules/') || !/\bclass\b/.test(code)) return undefined;
      const checked = programs.open(id, code);
      const { methods, imports } = additionsTo(checked, true);
      if (methods.length === 0) return undefined;
      // Each addition is one line without a break, so every line keeps its number and no source map is needed.
      const print = (node: Node): string => printer.printNode(ts.EmitHint.Unspecified, node, checked.file);
      for (const { node, method } of methods.toSorted((a, b) => b.node.end - a.node.end)) {
        code = `${code.slice(0, node.end - 1)};${print(method)}${code.slice(node.end - 1)}`;
      }
      return { code: [code, ...imports.map(print)].join('\n'), map: null };
    },
  };
}
