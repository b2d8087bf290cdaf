/* eslint-disable @typescript-eslint/no-require-imports -- only the build that is in use may be loaded */
import { ValidationPipe } from '@nestjs/common';
import {
  Exclude,
  type ExposeOptions,
  type TransformFnParams,
  type TransformOptions,
  type TypeOptions,
} from 'class-transformer';

/** One use of `@Type`. */
export interface TypeHint {
  reflectedType?: unknown;
  typeFunction?: (help: { newObject: object; object: object; property: string }) => unknown;
  options?: TypeOptions;
}

/** One use of `@Transform`. */
export interface TransformUse {
  transformFn: (params: TransformFnParams) => unknown;
  options?: TransformOptions;
}

/** Metadata by class and then by property. That of the class itself is under `undefined`. */
export type Store<T> = Map<unknown, Map<string | undefined, T>>;

/** What class-transformer's decorators have recorded. */
export interface TransformerStorage {
  _typeMetadatas: Store<TypeHint>;
  _transformMetadatas: Store<TransformUse[]>;
  _exposeMetadatas: Store<{ options?: ExposeOptions }>;
  _excludeMetadatas: Store<{ options?: ExposeOptions }>;
  getStrategy(target: unknown): string;
}

type StorageFile = { defaultMetadataStorage?: TransformerStorage } | undefined;

/**
 * class-transformer has no public way to its storage, and each of its three builds has its own. Node runs the first;
 * a bundler may choose any. The paths are literal so that a bundler can follow them.
 */
const BUILDS = [
  () => require('class-transformer/cjs/storage') as StorageFile,
  () => require('class-transformer/esm5/storage') as StorageFile,
  () => require('class-transformer/esm2015/storage') as StorageFile,
];

const TWO_COPIES =
  'so its @Type, @Transform, @Expose and @Exclude would be skipped. Keep one copy: `npm ls class-transformer` lists ' +
  'them, and `npm dedupe` usually merges them';

let own: TransformerStorage | undefined;
let loaded: Map<TransformerStorage, string> | undefined;

/**
 * The storage that holds class-transformer's metadata for a class and its base classes.
 * Throws if another copy of class-transformer has decorated one of them.
 */
export function transformerStorageOf(type: unknown): TransformerStorage {
  own ??= findOwnStorage();
  loaded ??= findLoadedStorages();
  for (const [storage, file] of loaded) {
    if (storage === own) continue;
    for (let owner = type; typeof owner === 'function'; owner = Object.getPrototypeOf(owner)) {
      if (!decorates(storage, owner)) continue;
      throw new Error(`${owner.name} is decorated by a second copy of class-transformer (${file}), ${TWO_COPIES}`);
    }
  }
  return own;
}

/** Throws unless this package reads the same class-transformer as the app's pipes and serializers do. */
export async function checkTransformerCopy(): Promise<void> {
  own ??= findOwnStorage();
  loaded = findLoadedStorages();
  // Node has loaded one copy, and it is ours. In a bundle, Node knows of none.
  if (loaded.size === 1 && loaded.has(own)) return;
  const pipe = ValidationPipe.prototype as unknown as { loadTransformer(): unknown };
  const apps = (await pipe.loadTransformer()) as { Exclude: typeof Exclude };
  if (isWrittenBy(apps.Exclude, own)) return;
  throw new Error(`McpModule: the app uses another copy of class-transformer than this package does, ${TWO_COPIES}.`);
}

function findOwnStorage(): TransformerStorage {
  for (const load of BUILDS) {
    try {
      const storage = load()?.defaultMetadataStorage;
      if (storage && isWrittenBy(Exclude, storage)) return storage;
    } catch {
      // A bundler has left this build out, or Node cannot run it. The next may be the one.
    }
  }
  throw new Error(
    "McpModule cannot reach class-transformer's metadata, so @Type, @Transform, @Expose and @Exclude would be " +
      'skipped. In a bundle, treat "class-transformer" and "class-transformer/*" alike: both bundled, or both external',
  );
}

/** The storage of every copy that Node has loaded, with its file. */
function findLoadedStorages(): Map<TransformerStorage, string> {
  const storages = new Map<TransformerStorage, string>();
  const cache = require.cache ?? {};
  for (const file of Object.keys(cache).filter((path) => path.endsWith('storage.js'))) {
    const storage = (cache[file]?.exports as StorageFile)?.defaultMetadataStorage;
    if (storage?._excludeMetadatas instanceof Map) storages.set(storage, file);
  }
  return storages;
}

/** Whether this `@Exclude` records in this storage. It is tried on a class made for the purpose. */
function isWrittenBy(exclude: typeof Exclude, storage: TransformerStorage): boolean {
  const probe = class {};
  exclude()(probe);
  return storage._excludeMetadatas.delete(probe);
}

function decorates(storage: TransformerStorage, type: unknown): boolean {
  const { _typeMetadatas, _transformMetadatas, _exposeMetadatas, _excludeMetadatas } = storage;
  return [_typeMetadatas, _transformMetadatas, _exposeMetadatas, _excludeMetadatas].some((store) => store.has(type));
}
