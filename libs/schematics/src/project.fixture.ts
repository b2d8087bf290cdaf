import type { Rule, SchematicContext, TaskConfiguration } from '@angular-devkit/schematics';
import { HostTree } from '@angular-devkit/schematics';

// An ES module that Jest cannot load. The devkit needs it only for `beginUpdate`, which the schematics do not call.
jest.mock('magic-string', () => ({}));

export const APP_MODULE = `import { Module } from '@nestjs/common';
import { AppService } from './app.service';

@Module({
  imports: [],
  providers: [AppService],
})
export class AppModule {}
`;

export const MAIN = `import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module';

void NestFactory.create(AppModule);
`;

export const MANIFEST = {
  name: 'shop',
  version: '1.2.3',
  dependencies: {
    '@nestjs/common': '^11.0.1',
    '@nestjs/core': '^11.0.1',
    'reflect-metadata': '^0.2.2',
    rxjs: '^7.8.1',
  },
  devDependencies: { '@nestjs/testing': '^11.0.1', jest: '^30.0.0' },
};

/** A small Nest project in memory. `files` adds to it or replaces; `null` leaves a file out. */
export function project(files: Record<string, string | object | null> = {}) {
  const tree = new HostTree();
  const all = { 'package.json': MANIFEST, 'src/main.ts': MAIN, 'src/app.module.ts': APP_MODULE, ...files };
  for (const [path, content] of Object.entries(all)) {
    if (content !== null) tree.create(path, typeof content === 'string' ? content : JSON.stringify(content, null, 2));
  }

  const snapshot = () => {
    const texts: Record<string, string> = {};
    tree.visit((path) => (texts[path.slice(1)] = tree.read(path)!.toString()));
    return texts;
  };

  return {
    read: (path: string) => snapshot()[path],
    tree,
    async run(rule: Rule) {
      const before = snapshot();
      const log: string[] = [];
      const tasks: TaskConfiguration[] = [];
      const context = {
        logger: { info: (line: string) => log.push(line), warn: (line: string) => log.push(line) },
        addTask: (task: { toConfiguration(): TaskConfiguration }) => tasks.push(task.toConfiguration()),
      };
      await rule(tree, context as unknown as SchematicContext);
      const changed = Object.entries(snapshot()).filter(([path, text]) => before[path] !== text);
      return { changed: changed.map(([path]) => path).sort(), log: log.join('\n'), tasks };
    },
  };
}
