import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseOptions, select } from '../options';
import { compareSuite } from '../suites/compare.suite';
import { findingsTable } from '../suites/finding';
import { replaceSection } from './markdown';

const speed = (perSecond: number) => ({ perSecond, p50Ms: 1, p99Ms: 2, cpuUs: 3, generatorBusy: 0.5, spread: 0.1 });

describe('the report', () => {
  it('holds our rate against the floor and the faster peer, and rounds no miss up to its target', () => {
    const speeds = { ours: speed(7999), floor: speed(10_000), rekog: speed(1000), sdk: speed(2000) };
    const { markdown } = compareSuite.render([{ work: 'add', era: 2026, speeds }], parseOptions(['--servers', 'ours']));
    expect(markdown.replace(/ +/g, ' ')).toContain('| 0.79× | 0.8×, **missed** | 3.9× | 3×, met |');
  });

  it('judges a finding by its bound', () => {
    const finding = { title: 'Memory', detail: '', most: 2, unit: ' KiB' as const };
    const rows = findingsTable([1.9, 2.1].map((value) => ({ ...finding, value }))).split('\n');
    expect(rows.slice(2)).toEqual([expect.stringContaining('2 KiB, met'), expect.stringContaining('**missed**')]);
  });

  it.each(['compare', 'features', 'growth', 'clients'])('rewrites the section %s of the page alone', (name) => {
    const page = readFileSync(join(__dirname, '../../../../docs/performance.md'), 'utf8');
    const section = new RegExp(`(?<=<!-- bench:${name} -->).*(?=<!-- /bench:${name} -->)`, 's');
    expect(replaceSection(page, name, 'new')).toBe(page.replace(section, '\n\nnew\n\n'));
    expect(() => replaceSection('No markers', name, 'new')).toThrow(`bench:${name}`);
  });
});

describe('the command line', () => {
  it('rewrites the docs only in a default run, or when asked', () => {
    expect([[], ['--rounds', '1'], ['--write']].map((args) => parseOptions(args).write)).toEqual([true, false, true]);
  });

  it.each([
    [['--rounds', 'few'], '--rounds must be'],
    [['--servers', 'ours,other'], '--servers takes'],
    [['--servers', 'floor'], 'needs "ours"'],
  ])('refuses %j', (args, message) => expect(() => parseOptions(args)).toThrow(message));

  it('selects measures by the parts of their ids', () => {
    const ids = ['compare/add/2026', 'compare/add/2025', 'growth/boot'];
    expect(select(ids, ['add/2025', 'growth'])).toEqual(ids.slice(1));
    expect(() => select(ids, ['ad'])).toThrow('matches no measure');
  });
});
