import { number, table, verdict } from '../report/markdown';

/** A figure and the most that it may be. */
export interface Finding {
  title: string;
  /** The measurements that the figure comes from. */
  detail: string;
  value: number;
  most: number;
  unit: '×' | ' ms' | ' KiB';
}

/** The table of some findings. */
export function findingsTable(findings: Finding[]): string {
  return table(
    ['Measure', 'Result', 'At most', 'From'],
    findings.map(({ title, detail, value, most, unit }) => [
      title,
      number(value, unit === ' ms' ? 0 : 2) + unit,
      `${most.toLocaleString('en-US')}${unit}, ${verdict(value <= most)}`,
      detail,
    ]),
  );
}
