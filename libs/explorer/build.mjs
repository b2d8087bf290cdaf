// Writes the bundled page into dist as a module, which an app's own bundler takes along like any other code.
import { mkdirSync, writeFileSync } from 'node:fs';
import assets from './src/assets.js';

const folder = new URL('../../dist/libs/explorer/src/', import.meta.url);
mkdirSync(folder, { recursive: true });
writeFileSync(new URL('assets.js', folder), `exports.files = ${JSON.stringify(assets.files)};\n`);
