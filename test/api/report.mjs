// Compares the declarations in dist with the API report of each entry point. With --update, it rewrites the reports.
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const reports = fileURLToPath(new URL('.', import.meta.url));
const root = resolve(reports, '../..');
const packageJsonFullPath = join(root, 'package.json');
const update = process.argv.includes('--update');

const entries = Object.entries(JSON.parse(readFileSync(packageJsonFullPath, 'utf8')).exports)
  .filter(([, target]) => target.types)
  .map(([path, { types }]) => ({ report: `${path.slice(2) || 'index'}.api.md`, types: join(root, types) }));

function configOf({ report, types }, reportTempFolder) {
  const compilerOptions = { module: 'nodenext', target: 'es2022', types: ['node'], strict: true, skipLibCheck: true };
  const configObject = {
    projectFolder: root,
    mainEntryPointFilePath: types,
    newlineKind: 'lf',
    compiler: { overrideTsconfig: { compilerOptions, files: [types] } },
    // A type that a public signature uses is part of the API, whether or not the entry point exports its name.
    apiReport: {
      enabled: true,
      reportFileName: report,
      reportFolder: reports,
      reportTempFolder,
      includeForgottenExports: true,
    },
    // API Extractor's remarks name source files, so a report that held them would change whenever a file moves.
    messages: {
      compilerMessageReporting: { default: { logLevel: 'error' } },
      extractorMessageReporting: { default: { logLevel: 'none' } },
      tsdocMessageReporting: { default: { logLevel: 'none' } },
    },
  };
  return ExtractorConfig.prepare({ configObject, configObjectFullPath: undefined, packageJsonFullPath });
}

const temporary = mkdtempSync(join(tmpdir(), 'api-report-'));
try {
  const configs = entries.map((entry) => configOf(entry, temporary));
  const additionalEntryPoints = entries.map(({ types }) => types);
  const compilerState = CompilerState.create(configs[0], { additionalEntryPoints });
  const options = { compilerState, localBuild: update, printApiReportDiff: true };
  const failed = configs.filter((config) => {
    const { succeeded, errorCount } = Extractor.invoke(config, options);
    return update ? errorCount > 0 : !succeeded;
  });
  const orphans = readdirSync(reports).filter(
    (file) => file.endsWith('.api.md') && !entries.some(({ report }) => report === file),
  );
  for (const file of orphans) console.error(`${file} reports an entry point that package.json no longer exports.`);
  if (failed.length && !update) console.error('If this change of the API is meant, run `npm run api:update`.');
  if (failed.length || orphans.length) process.exitCode = 1;
} finally {
  rmSync(temporary, { recursive: true });
}
