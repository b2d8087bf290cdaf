// Bundles the page when the library runs from its source. The package has the result in this file's place, as text:
// see ../build.mjs.
const { readFileSync } = require('node:fs');
const { basename, join } = require('node:path');
const { buildSync } = require('esbuild');

const page = join(__dirname, '../page');
const read = (path) => readFileSync(path, 'utf8');
const licence = read(join(require.resolve('preact/package.json'), '../LICENSE'));

const { outputFiles } = buildSync({
  entryPoints: [
    { in: join(page, 'main.tsx'), out: 'page' },
    { in: join(page, 'styles/index.css'), out: 'page' },
  ],
  banner: { js: `/*! This bundle includes Preact.\n${licence}*/` },
  external: ['icon.svg'],
  outdir: page,
  target: 'es2022',
  bundle: true,
  minify: true,
  write: false,
});

exports.files = {
  'index.html': read(join(page, 'index.html')),
  'icon.svg': read(join(page, 'icon.svg')),
  ...Object.fromEntries(outputFiles.map(({ path, text }) => [basename(path), text])),
};
