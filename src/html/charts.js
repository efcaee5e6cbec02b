// The charts, as SVG.

const PLOT = {width: 440, height: 220, left: 62, right: 420, top: 10, bottom: 195};

function shape(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function figure(value, digits = 3) {
  const rounded = Number(Number(value).toPrecision(digits)), size = Math.abs(rounded);
  return size !== 0 && (size < 1e-3 || size >= 1e7) ? rounded.toExponential() : String(rounded);
}

// An axis runs from `low` to `high`, and has ticks of [value, label].
function chart(parent, horizontal, vertical) {
  const svg = shape(parent, "svg", {viewBox: `0 0 ${PLOT.width} ${PLOT.height}`, role: "img"});
  const along = ({low, high}, start, end) => v => start + (end - start) * (v - low) / (high - low);
  const x = along(horizontal, PLOT.left, PLOT.right), y = along(vertical, PLOT.bottom, PLOT.top);
  for (const [value, label] of horizontal.ticks) {
    shape(svg, "text", {x: x(value), y: PLOT.bottom + 17, "text-anchor": "middle"}, label);
  }
  for (const [value, label] of vertical.ticks) {
    shape(svg, "line", {x1: PLOT.left, x2: PLOT.right, y1: y(value), y2: y(value), class: "grid"});
    shape(svg, "text", {x: PLOT.left - 6, y: y(value) + 4, "text-anchor": "end"}, label);
  }
  return {svg, x, y};
}

function wholeTicks(low, high, label) {
  const ticks = [], step = Math.ceil((high - low) / 6) || 1;
  for (let value = low; value <= high; value += step) ticks.push([value, label(value)]);
  return ticks;
}

// Both axes are logarithmic. Residuals below the first bin, exact fits among them, count in it.
function drawResiduals(parent, residuals, layers) {
  const BINS = 48, MOST_DECADES = 8, power = exponent => figure(10 ** exponent);
  const largest = residuals.reduce((a, b) => Math.max(a, b), 0);
  parent.hidden = largest === 0;
  if (parent.hidden) return;
  const smallest = residuals.reduce((a, b) => b > 0 ? Math.min(a, b) : a, largest);
  const high = Math.floor(Math.log10(largest)) + 1;
  const low = Math.max(Math.floor(Math.log10(smallest)), high - MOST_DECADES);
  const width = (high - low) / BINS, kept = Array(BINS).fill(0), rejected = Array(BINS).fill(0);
  residuals.forEach((residual, e) => {
    const bin = Math.max(0, Math.floor((Math.log10(residual) - low) / width));
    ++(isRejected(layers[e]) ? rejected : kept)[Math.min(bin, BINS - 1)];
  });
  const top = Math.floor(Math.log10(Math.max(...kept, ...rejected))) + 1;
  const {svg, x, y} = chart(parent, {low, high, ticks: wholeTicks(low, high, power)},
                            {low: -0.3, high: top, ticks: wholeTicks(0, top, power)});
  for (const [counts, fill] of [[kept, COLOURS[KEPT]], [rejected, COLOURS[REJECTED]]]) {
    counts.forEach((count, bin) => {
      if (count === 0) return;
      const start = low + bin * width, summit = y(Math.log10(count));
      const bar = shape(svg, "rect", {x: x(start), width: x(start + width) - x(start) - 1, y: summit,
                                      height: PLOT.bottom - summit, fill, opacity: 0.7});
      shape(bar, "title", {}, `${count} up to ${power(start + width)}`);
    });
  }
}

function poseAxis({poseCount: count, ids}) {
  const ticks = [0, count >> 1, count - 1].map(i => [i, ids[i].replace(/^.{3,}(.{6})$/, "…$1")]);
  return {low: 0, high: count - 1, ticks};
}

// The vertical axis is logarithmic.
function drawScales(parent, data) {
  const MOST_POINTS = 800, logs = data.scales.map(Math.log);
  parent.hidden = logs.length < 2;
  if (parent.hidden) return;
  const low = logs.reduce((a, b) => Math.min(a, b)), high = logs.reduce((a, b) => Math.max(a, b));
  const margin = 0.05 * (high - low) + 1e-3, stride = Math.ceil(logs.length / MOST_POINTS);
  const ticks = [low, (low + high) / 2, high].map(v => [v, figure(Math.exp(v))]);
  const {svg, x, y} = chart(parent, poseAxis(data), {low: low - margin, high: high + margin, ticks});
  const line = logs.flatMap((v, i) => i % stride === 0 ? [[x(i), y(v)]] : []);
  shape(svg, "polyline", {points: line.join(" "), fill: "none", stroke: COLOURS[KEPT]});
}

// A line for each rival, thinned to the farthest move within each of its stretches.
function drawMoves(parent, data) {
  const MOST_STRETCHES = 400, count = data.poseCount, stride = Math.ceil(count / MOST_STRETCHES);
  const high = Math.max(0, ...data.rivals.map(rival => rival.distance));
  parent.hidden = high === 0 || count < 2;
  if (parent.hidden) return;
  const {svg, x, y} = chart(parent, poseAxis(data),
                            {low: 0, high: 1.05 * high, ticks: [0, high / 2, high].map(v => [v, figure(v, 2)])});
  data.rivals.forEach(({points}, k) => {
    const line = [];
    for (let first = 0; first < count; first += stride) {
      let farthest = 0;
      for (let i = 3 * first; i < 3 * Math.min(first + stride, count); i += 3) {
        farthest = Math.max(farthest, Math.hypot(...[i, i + 1, i + 2].map(c => points[c] - data.after[c])));
      }
      line.push([x(first), y(farthest)]);
    }
    shape(svg, "polyline", {points: line.join(" "), fill: "none", stroke: rivalColour(k)});
  });
}

function drawStairs(parent, stairs) {
  parent.hidden = stairs.length === 0;
  if (parent.hidden) return;
  const ranks = stairs.map(stair => stair.rank);
  const first = Math.min(...ranks), last = Math.max(...ranks);
  const high = Math.max(...stairs.map(stair => stair.cost)) || 1;
  const {svg, x, y} = chart(
      parent, {low: first - 0.5, high: last + 0.5, ticks: wholeTicks(first, last, String)},
      {low: 0, high: 1.05 * high, ticks: [0, high / 2, high].map(v => [v, figure(v)])});
  for (const [series, r] of [["cost", 5], ["bound", 3]]) {
    const points = stairs.map(stair => [x(stair.rank), y(Math.max(0, stair[series]))]);
    shape(svg, "polyline", {points: points.join(" "), class: series, fill: "none",
                            stroke: "currentColor"});
    points.forEach(([cx, cy], i) => {
      const mark = shape(svg, "circle", {cx, cy, r, class: series, fill: "currentColor"});
      shape(mark, "title", {}, `${series} ${figure(stairs[i][series], 7)} at rank ${ranks[i]}`);
    });
  }
}
