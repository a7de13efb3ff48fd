// The line charts, the histogram and the map of interventions.

const MARGIN = { left: 48, right: 14, top: 10, bottom: 22 };
const NOTHING = "No interventions";
const RAMP = [[253, 232, 180], [230, 140, 0], [90, 25, 5]]; // Ever darker, as .ramp in the CSS.

/** Labelled axes for x from 0 to `right`, and y over at least `low` to `high`. */
class Chart extends Surface {
  constructor(canvas, right, low, high, label = short) {
    super(canvas);
    const step = roundStep((high - low || 1) / 4);
    const [first, last] = [Math.floor(low / step), Math.max(Math.ceil(high / step), 1)];
    Object.assign(this, { right, low: first * step, high: last * step });
    for (let tick = first; tick <= last; tick++) {
      const ends = [this.at([0, tick * step]), this.at([right, tick * step])];
      this.line(ends, { stroke: tick ? "faint" : "muted" });
      this.text(label(tick * step + 0), [ends[0][0] - 6, ends[0][1] + 4], "right");
    }
    for (let x = 0; x <= right * 1.0001; x += roundStep(right / 6)) {
      this.text(short(x), [this.at([x, 0])[0], this.height - 5], "center");
    }
  }

  at = ([x, y]) => [
    MARGIN.left + (x / this.right) * (this.width - MARGIN.left - MARGIN.right),
    MARGIN.top + ((this.high - y) / (this.high - this.low)) * (this.height - MARGIN.top - MARGIN.bottom),
  ];
}

/** How far along the x axis of a chart a click is, from 0 to 1. */
function shareAlong(event) {
  return (event.offsetX - MARGIN.left) / (event.target.clientWidth - MARGIN.left - MARGIN.right);
}

/** A value for each frame but the last, of which some may be null, with a cursor at `frame`. */
function drawSeries(canvas, moments, values, frame, stroke, label) {
  const points = values.map((value, i) => [moments[i], value]).filter(([, value]) => value !== null);
  const known = points.map(([, value]) => value);
  const chart = new Chart(canvas, moments.at(-1), Math.min(0, ...known), Math.max(0, ...known), label);
  chart.line(points.map(chart.at), { stroke, width: 2 });
  const cursor = [chart.low, chart.high].map((y) => chart.at([moments[frame], y]));
  chart.line(cursor, { stroke: "ink", dash: [3, 3] });
}

function drawHistogram(canvas, { longest, counts }) {
  const compact = (count) => count.toLocaleString("en", { notation: "compact" });
  const chart = new Chart(canvas, longest, 0, Math.max(4, ...counts), compact);
  if (!counts.some(Boolean)) chart.text(NOTHING, chart.at([longest / 2, 2.4]), "center");
  counts.forEach((count, bin) => {
    const [left, top] = chart.at([(longest * bin) / counts.length, count]);
    const [right, bottom] = chart.at([(longest * (bin + 1)) / counts.length, 0]);
    chart.box([left + 1, top], right - left - 2, bottom - top, { fill: "intervened" });
  });
}

function rampColor(share) {
  const along = share * (RAMP.length - 1);
  const i = Math.min(Math.floor(along), RAMP.length - 2);
  const mixed = RAMP[i].map((value, k) => Math.round(value + (RAMP[i + 1][k] - value) * (along - i)));
  return `rgb(${mixed})`;
}

/** Draws the map, on a square-root scale, and returns its highest count. */
function drawPlaces(canvas, data) {
  const [low, high] = data.extent.map((corner) => corner.map((metres) => metres / data.unit));
  const view = View.around(canvas, low, high);
  const [most, side] = [Math.max(...data.places.flat()), view.width / data.places.length];
  drawObstacles(view, data, 0);
  data.places.forEach((counts, column) => counts.forEach((count, row) => {
    if (!count) return;
    const fill = rampColor(Math.sqrt((count - 1) / (most - 1 || 1)));
    view.box([column * side, view.height - (row + 1) * side], side + 0.5, side + 0.5, { fill });
  }));
  if (!most) view.text(NOTHING, [view.width / 2, 24], "center");
  view.scaleBar(data.unit);
  return most;
}
