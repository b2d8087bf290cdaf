import type { Client } from '@modelcontextprotocol/client';
import { copyFileSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, withClient } from './processes';
import { manifest, readFiles, tarballName, workspace } from './workspace';

/** A project made by `nest new`, driven as its owner would drive it. */
export class NestProject {
  readonly folder: string;

  constructor(name: string) {
    this.folder = join(workspace().root, name);
  }

  async run(...command: string[]) {
    return (await run(this.folder, command)).output;
  }

  /** Runs a program that the project has installed. */
  bin(name: string, ...args: string[]) {
    return this.run(join(this.folder, 'node_modules/.bin', name), ...args);
  }

  generate(...args: string[]) {
    return this.bin('nest', 'g', '-c', manifest.name, ...args);
  }

  /** The CLI takes all after a slash for the path of a collection, so the tarball has to lie in the project. */
  addFromTarball(...flags: string[]) {
    copyFileSync(workspace().tarball, join(this.folder, tarballName));
    return this.bin('nest', 'add', `${manifest.name}@file:${tarballName}`, ...flags);
  }

  installTarball() {
    return this.run('npm', 'install', workspace().tarball);
  }

  addInstalled(...flags: string[]) {
    return this.bin('nest', 'add', manifest.name, '--skip-install', ...flags);
  }

  has(path: string) {
    return existsSync(join(this.folder, path));
  }

  read(path: string) {
    return readFileSync(join(this.folder, path), 'utf8');
  }

  write(path: string, text: string) {
    writeFileSync(join(this.folder, path), text);
  }

  remove(path: string) {
    rmSync(join(this.folder, path), { recursive: true });
  }

  /** The files that `action` creates or changes. */
  async changesOf(action: () => Promise<unknown>) {
    const before = readFiles(this.folder);
    await action();
    const after = readFiles(this.folder);
    return Object.keys({ ...before, ...after })
      .filter((path) => before[path] !== after[path])
      .sort();
  }

  /** Starts the built application and connects the official client to it. */
  serve(main: string, use: (client: Client) => Promise<void>) {
    return withClient(this.folder, main, {}, use);
  }
}
