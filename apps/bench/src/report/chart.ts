import { number } from './markdown';

/** One bar. `kind` picks its colour. */
export interface Bar {
  label: string;
  value: number;
  kind: 'ours' | 'floor' | 'peer';
}

/** A line of panels, side by side. */
export interface ChartRow {
  title: string;
  panels: { title: string; bars: Bar[] }[];
}

const COLOURS = { ours: '#d6204b', floor: '#57606a', peer: '#a5b4c4' };
const WIDTH = 880;
const MARGIN = 24;
const LABEL_WIDTH = 236;
/** Room beside the longest bar for its figure. */
const FIGURE_WIDTH = 80;
const LINE = 22;

function text(x: number, y: number, content: string, attributes = ''): string {
  const escaped = content.replace(/&/g, '&amp;').replace(/</g, '&lt;');
  return `<text x="${Math.round(x)}" y="${y}" ${attributes}>${escaped}</text>`;
}

/** Draws bars on one scale, from zero. The white ground keeps it legible on a dark page. */
export function drawChart(title: string, subtitle: string, rows: ChartRow[]): string {
  const most = Math.max(...rows.flatMap(({ panels }) => panels.flatMap(({ bars }) => bars.map(({ value }) => value))));
  const panelWidth = (WIDTH - 2 * MARGIN - LABEL_WIDTH) / Math.max(...rows.map(({ panels }) => panels.length));
  const muted = `fill="${COLOURS.floor}"`;
  const parts = [text(MARGIN, 36, title, 'font-size="18" font-weight="600"'), text(MARGIN, 57, subtitle, muted)];
  let top = 76;
  for (const row of rows) {
    parts.push(
      `<path d="M${MARGIN} ${top}H${WIDTH - MARGIN}" stroke="#d8dee4"/>`,
      text(MARGIN, top + 24, row.title, 'font-size="14" font-weight="600"'),
    );
    row.panels.forEach((panel, column) => {
      const left = MARGIN + LABEL_WIDTH + column * panelWidth;
      parts.push(text(left, top + 24, panel.title, muted));
      panel.bars.forEach(({ label, value, kind }, line) => {
        const y = top + 36 + line * LINE;
        const length = Math.max(1, Math.round((value / most) * (panelWidth - FIGURE_WIDTH)));
        const weight = kind === 'ours' ? 'font-weight="600"' : '';
        if (column === 0) parts.push(text(MARGIN, y + 13, label, weight));
        parts.push(
          `<rect x="${left}" y="${y}" width="${length}" height="${LINE - 5}" rx="2" fill="${COLOURS[kind]}"/>`,
          text(left + length + 6, y + 13, number(value), weight),
        );
      });
    });
    top += 46 + row.panels[0].bars.length * LINE;
  }
  const height = top + 8;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img"`,
    ` font-family="system-ui, 'Segoe UI', Helvetica, Arial, sans-serif" font-size="13" fill="#1f2328">`,
    `<rect width="${WIDTH}" height="${height}" rx="8" fill="#fff"/>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}
