import { number } from "./markdown.js";

export interface Line {
  readonly title: string;
  readonly color: string;
  readonly points: readonly (readonly [x: number, y: number])[];
}

export interface Plot {
  readonly title: string;
  readonly xTitle: string;
  readonly yTitle: string;
  readonly lines: readonly Line[];
}

const [WIDTH, HEIGHT] = [800, 420];
const [LEFT, RIGHT, TOP, BOTTOM] = [76, 570, 50, 360];
const INK = "#24292f";

/** Maps `low` to `from` and `high` to `to`, by the logarithm. */
function logScale(low: number, high: number, from: number, to: number): (value: number) => number {
  return (value) => Math.round(from + ((to - from) * Math.log(value / low)) / Math.log(high / low));
}

function text(x: number, y: number, content: string, attributes = ""): string {
  return `<text x="${x}" y="${y}" ${attributes}>${content}</text>`;
}

function stroke({ color }: Line): string {
  return `fill="none" stroke="${color}" stroke-width="2"`;
}

/** An SVG with both axes logarithmic. It has its own background, so that it reads on a dark page too. */
export function logLogPlot({ title, xTitle, yTitle, lines }: Plot): string {
  const points = lines.flatMap((line) => line.points);
  const xs = [...new Set(points.map(([x]) => x))];
  const ys = points.map(([, y]) => y);
  const steps = Array.from({ length: 14 }, (_, index) => (index % 2 ? 3 : 1) * 10 ** (index >> 1));
  const ticks = steps.slice(
    steps.findLastIndex((step) => step < Math.min(...ys)),
    steps.findIndex((step) => step > Math.max(...ys)) + 1,
  );
  const x = logScale(Math.min(...xs) / 1.25, Math.max(...xs) * 1.25, LEFT, RIGHT);
  const y = logScale(ticks[0], ticks[ticks.length - 1], BOTTOM, TOP);
  const parts = [
    `<title>${title}</title>`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    text(LEFT, 28, title, 'font-size="15" font-weight="600"'),
    ...ticks.flatMap((tick) => [
      `<path d="M${LEFT} ${y(tick)}H${RIGHT}" stroke="#d8dee4"/>`,
      text(LEFT - 8, y(tick) + 4, number(tick), 'text-anchor="end"'),
    ]),
    ...xs.map((tick) => text(x(tick), BOTTOM + 20, number(tick), 'text-anchor="middle"')),
    text((LEFT + RIGHT) / 2, BOTTOM + 44, xTitle, 'text-anchor="middle"'),
    text(-(TOP + BOTTOM) / 2, 18, yTitle, 'text-anchor="middle" transform="rotate(-90)"'),
    ...lines.flatMap((line, index) => [
      `<polyline points="${line.points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ")}" ${stroke(line)}/>`,
      ...line.points.map(([a, b]) => `<circle cx="${x(a)}" cy="${y(b)}" r="3.5" fill="${line.color}"/>`),
      `<path d="M${RIGHT + 16} ${TOP + 6 + 22 * index}h24" ${stroke(line)}/>`,
      text(RIGHT + 48, TOP + 10 + 22 * index, line.title),
    ]),
  ];
  const frame = `xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" width="${WIDTH}"`;
  return `<svg ${frame} font-family="sans-serif" font-size="13" fill="${INK}">\n${parts.join("\n")}\n</svg>\n`;
}
