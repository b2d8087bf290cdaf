import { getMetadataStorage } from 'class-validator';
import { checkTransformerCopy } from './model/transformer-storage';

/** Stops the boot where the metadata of the app's class-validator or class-transformer cannot be read. */
export async function checkLibraries(): Promise<void> {
  // All copies of class-validator share one storage, which has the form of the copy that was used first.
  const { validationMetadatas } = getMetadataStorage() as unknown as { validationMetadatas: unknown };
  if (!(validationMetadatas instanceof Map)) {
    throw new Error(
      "McpModule cannot read the app's validators, because a copy of class-validator older than 0.14 holds them. " +
        'Upgrade or remove it: `npm ls class-validator` lists the copies.',
    );
  }
  await checkTransformerCopy();
}
