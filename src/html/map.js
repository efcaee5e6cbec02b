// The maps: two canvases that share one camera.

const ODOMETRY = 0, KEPT = 1, REJECTED = 2;
const DOUBTFUL = 3;  // a halo under edges of the other layers
const SIGHTING = 4, REJECTED_SIGHTING = 5;
const POINTS = 6;  // dots, not edges
const RANGE = 7, REJECTED_RANGE = 8;
const COLOURS = ["#46505e", "#0072b2", "#e04a12", "#e6b400", "#6fb58a", "#d1407a", "#0a5c36", "#9db4d6", "#c2601e"];
const RIVAL_COLOURS = ["#b02fc2", "#00a070", "#8a5a1e"];
const BAR_COLOUR = "#00a5b5";
const CHOSEN_COLOUR = "#000000";

// A click picks an edge within this many pixels, and a pointer that moves further is a drag.
const REACH = 8;

// A large map is drawn over several frames, so that dragging never waits for all of it.
const EDGES_PER_FRAME = 12000;

// Long edges cost time by the pixel, and beyond this length in all they only hide the map.
const MOST_PIXELS_PER_LAYER = 1500000;

// A layer whose lines would cover this share of the canvas fades, and one that would cover twice as
// much starts switched off, unless it is the map itself.
const CROWDED = 0.12;

// So few points are beacons, which have their ids beside them.
const MOST_NAMED_POINTS = 20;

const isRejected = layer => layer === REJECTED || layer === REJECTED_SIGHTING || layer === REJECTED_RANGE;

const rivalColour = number => RIVAL_COLOURS[number % RIVAL_COLOURS.length];

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [0, 1, 2].map(k => a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3]);
const unit = a => a.map(value => value / Math.hypot(...a));

// A map's frame is often a camera's, whose z is not up. So up is where the poses spread least, unless
// z serves about as well. Returns the axes right, ahead and up, and whether the map is flat.
function viewFromAbove(points, count) {
  const mean = [0, 0, 0], scatter = [[0, 0, 0], [0, 0, 0], [0, 0, 0]];
  for (let i = 0; i < 3 * count; ++i) mean[i % 3] += points[i] / count;
  for (let i = 0; i < 3 * count; ++i) {
    const first = i - i % 3;
    for (let k = 0; k < 3; ++k) scatter[i % 3][k] += (points[i] - mean[i % 3]) * (points[first + k] - mean[k]);
  }
  const total = scatter[0][0] + scatter[1][1] + scatter[2][2];
  const spread = axis => dot(axis, scatter.map(row => dot(row, axis))) / total;
  let up = unit([0.1, -1, 0.9]);  // power iteration, from between a camera's up and a vehicle's
  for (let round = 0; round < 200; ++round) up = unit(scatter.map((row, k) => total * up[k] - dot(row, up)));
  if (!(spread([0, 0, 1]) > 1.5 * spread(up) + 0.01)) up = [0, 0, 1];
  const ahead = unit(cross(up, Math.abs(up[0]) < 0.9 ? [1, 0, 0] : [0, 1, 0]));
  return {axes: [cross(ahead, up), ahead, up], flat: !(spread(up) > 0.15)};
}

// The middle of a map along the camera's axes, and a length that holds all of it in the first view.
function extent(points, {axes, flat}) {
  const sizes = [];
  const centre = axes.map(([a, b, c]) => {
    let low = Infinity, high = -Infinity;
    for (let i = 0; i < points.length; i += 3) {
      const along = a * points[i] + b * points[i + 1] + c * points[i + 2];
      low = Math.min(low, along);
      high = Math.max(high, along);
    }
    sizes.push(high - low);
    return (low + high) / 2;
  });
  return {centre, size: (flat ? 1.1 * Math.max(...sizes) : Math.hypot(...sizes)) || 1};
}

// `span` is what the canvas's shorter side covers. Like `pan`, it is a multiple of the map's size.
class Camera {
  constructor(dimension, {axes, flat}) {
    Object.assign(this, {dimension, axes, flat});
    this.reset();
  }

  reset() {
    this.yaw = this.flat ? 0 : 0.5;
    this.tilt = this.flat ? 0 : 1;
    this.pan = [0, 0];
    this.span = 1;
  }

  // The x and y of each point, and the pixels to a unit of length.
  project(points, {centre: [cx, cy, cz], size}, width, height) {
    const pixels = new Float64Array(points.length / 3 * 2);
    const scale = Math.min(width, height) / (this.span * size);
    const cosYaw = Math.cos(this.yaw), sinYaw = Math.sin(this.yaw);
    const cosTilt = Math.cos(this.tilt), sinTilt = Math.sin(this.tilt);
    for (let i = 0, k = 0; i < points.length; i += 3, k += 2) {
      const point = [points[i], points[i + 1], points[i + 2]];
      const x = dot(this.axes[0], point) - cx, y = dot(this.axes[1], point) - cy, z = dot(this.axes[2], point) - cz;
      const up = (sinYaw * x + cosYaw * y) * cosTilt + z * sinTilt;
      pixels[k] = width / 2 + (cosYaw * x - sinYaw * y + this.pan[0] * size) * scale;
      pixels[k + 1] = height / 2 - (up - this.pan[1] * size) * scale;
    }
    return {pixels, scale};
  }

  // Offsets are in shares of the canvas's shorter side, and the point at `x`, `y` stays put.
  zoom(factor, x, y) {
    const span = this.span / factor;
    this.move(x * (1 / factor - 1), y * (1 / factor - 1));
    this.span = span;
  }

  move(x, y) {
    this.pan = [this.pan[0] + x * this.span, this.pan[1] + y * this.span];
  }

  turn(x, y) {
    this.yaw += 4 * x;
    this.tilt = Math.min(Math.PI, Math.max(0, this.tilt - 4 * y));
  }
}

function distanceToSegment(x, y, x0, y0, x1, y1) {
  const dx = x1 - x0, dy = y1 - y0;
  const along = Math.min(1, Math.max(0, ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy) || 0));
  return Math.hypot(x - x0 - along * dx, y - y0 - along * dy);
}

// `shown` says what to draw: a flag for each of `layers`, `rivals` and `bars`, and the `chosen` edge.
class MapView {
  constructor(canvas, points, edges, camera, rivals, radii) {
    Object.assign(this, {canvas, points, edges, camera, rivals, radii});
    this.extent = extent(points.concat(...rivals.map(rival => rival.points)), camera);
    this.context = canvas.getContext("2d");
    this.steps = [];
  }

  // Plans a fresh picture. Returns, for each layer, how many edges are in view and how many drawn.
  begin(shown) {
    const {clientWidth: width, clientHeight: height} = this.canvas, {layer, doubt} = this.edges;
    this.canvas.width = width * devicePixelRatio;
    this.canvas.height = height * devicePixelRatio;
    this.context.scale(devicePixelRatio, devicePixelRatio);
    const {pixels, scale} = this.camera.project(this.points, this.extent, width, height);
    this.pixels = pixels;
    this.drawScaleBar(scale, height);
    // Closures go under the trajectory, which a dense graph's would hide.
    const styles = [{alpha: 1, lineWidth: 1.5}, {alpha: 0.8, under: true}, {alpha: 0.7, under: true}];
    const layers = [ODOMETRY, KEPT, REJECTED].map(k => this.plan(
        pixels, e => shown.layers[k] && layer[e] === k, {colour: COLOURS[k], ...styles[k]}));
    layers.push(this.plan(pixels, e => shown.layers[DOUBTFUL] && doubt[e] !== 0,
                          {colour: COLOURS[DOUBTFUL], alpha: 0.7, under: true, lineWidth: 7}));
    for (const k of [SIGHTING, REJECTED_SIGHTING, POINTS, RANGE, REJECTED_RANGE]) {
      layers.push(this.plan(pixels, e => shown.layers[k] && layer[e] === k,
                            {colour: COLOURS[k], alpha: 0.4, under: true}));
    }
    const plans = [...layers, ...this.rivals.flatMap(
        (rival, k) => shown.rivals[k] ? [this.planRival(rival, k)] : [])];
    const chosen = this.plan(pixels, e => e === shown.chosen,
                             {colour: CHOSEN_COLOUR, alpha: 1, lineWidth: 4});
    const total = plans.reduce((sum, {drawn}) => sum + drawn.length, 0);
    const frames = Math.ceil(total / EDGES_PER_FRAME) || 1;
    this.steps = Array.from({length: frames}, (_, frame) => () => {
      for (const plan of plans) this.drawEdges(plan, frame, frames);
      if (frame === frames - 1) {
        plans.filter(plan => plan.isRival).forEach(plan => this.drawWhiskers(plan));
        if (shown.bars[0]) this.drawErrorBars(scale);
        if (shown.layers[POINTS]) this.drawPoints();
      }
      this.drawEdges(chosen, 0, 1);
    });
    return layers;
  }

  // A rival is drawn by its trajectory where that moves, and by the edges that it alone keeps.
  planRival(rival, number) {
    const {clientWidth: width, clientHeight: height} = this.canvas, turned = new Set(rival.edges);
    const {pixels} = this.camera.project(rival.points, this.extent, width, height);
    const {from, to, layer} = this.edges, p = this.pixels;
    const moved = i => Math.hypot(pixels[2 * i] - p[2 * i], pixels[2 * i + 1] - p[2 * i + 1]) > 2;
    const wanted = e => turned.has(e) ? layer[e] === REJECTED
                                      : layer[e] === ODOMETRY && (moved(from[e]) || moved(to[e]));
    return this.plan(pixels, wanted, {colour: rivalColour(number), alpha: 0.8, lineWidth: 1.5, isRival: true});
  }

  // Calls `draw` for those of the first `count` positions in view that lie `gap` pixels from others.
  forSpacedPositions(count, gap, draw) {
    const {clientWidth: width, clientHeight: height} = this.canvas, taken = new Set();
    for (let i = 0; i < count; ++i) {
      const x = this.pixels[2 * i], y = this.pixels[2 * i + 1];
      const cell = Math.floor(x / gap) + width * Math.floor(y / gap);
      if (x < 0 || y < 0 || x > width || y > height || taken.has(cell)) continue;
      taken.add(cell);
      this.context.beginPath();
      draw(i, x, y);
      this.context.stroke();
    }
  }

  // From each pose to where the rival has it.
  drawWhiskers({pixels: there, colour}) {
    const context = Object.assign(this.context, {
        globalCompositeOperation: "source-over", globalAlpha: 0.45, strokeStyle: colour, lineWidth: 1});
    this.forSpacedPositions(this.edges.poseCount, 14, (i, x, y) => {
      context.moveTo(x, y);
      context.lineTo(there[2 * i], there[2 * i + 1]);
    });
  }

  // A sphere looks the same from every side.
  drawErrorBars(scale) {
    const context = Object.assign(this.context, {
        globalCompositeOperation: "source-over", globalAlpha: 0.5, strokeStyle: BAR_COLOUR, lineWidth: 1});
    this.forSpacedPositions(this.radii.length, 24, (i, x, y) => {
      if (this.radii[i] !== null) context.arc(x, y, this.radii[i] * scale, 0, 2 * Math.PI);
    });
  }

  // Draws one frame's share. Returns whether more is left.
  advance() {
    this.steps.shift()?.();
    return this.steps.length > 0;
  }

  // The `wanted` edges that are in view between the points at `pixels`, and how to draw them.
  plan(pixels, wanted, style) {
    const {clientWidth: width, clientHeight: height} = this.canvas;
    const {from, to} = this.edges, p = pixels, all = [];
    let length = 0;
    for (let e = 0; e < from.length; ++e) {
      if (!wanted(e)) continue;
      const x0 = p[2 * from[e]], y0 = p[2 * from[e] + 1], x1 = p[2 * to[e]], y1 = p[2 * to[e] + 1];
      if (Math.max(x0, x1) < 0 || Math.min(x0, x1) > width) continue;
      if (Math.max(y0, y1) < 0 || Math.min(y0, y1) > height) continue;
      all.push(e);
      length += Math.min(Math.max(Math.abs(x1 - x0), Math.abs(y1 - y0)), width);
    }
    length *= style.lineWidth ?? 1;
    const stride = Math.ceil(length / MOST_PIXELS_PER_LAYER) || 1;
    const cover = length / stride / (width * height);
    return {...style, pixels, count: all.length, drawn: all.filter((_, i) => i % stride === 0), cover};
  }

  // The shown edge nearest to a point of the canvas, or null. A halo makes its edge easier to hit.
  edgeAt(x, y, shown) {
    const {from, to, layer, doubt} = this.edges, p = this.pixels;
    let nearest = null, least = REACH;
    for (let e = 0; e < from.length; ++e) {
      const halo = shown.layers[DOUBTFUL] && doubt[e] !== 0, a = 2 * from[e], b = 2 * to[e];
      if (!halo && !shown.layers[layer[e]]) continue;
      const distance = distanceToSegment(x, y, p[a], p[a + 1], p[b], p[b + 1]) - (halo ? 2 : 0);
      if (distance < least) [nearest, least] = [e, distance];
    }
    return nearest;
  }

  drawEdges({pixels: p, drawn, cover, colour, alpha, under, lineWidth = 1}, first, stride) {
    const {from, to} = this.edges, context = this.context;
    context.globalCompositeOperation = under ? "destination-over" : "source-over";
    context.strokeStyle = colour;
    context.lineWidth = lineWidth;
    context.lineCap = lineWidth > 1 ? "round" : "butt";
    context.globalAlpha = alpha * Math.min(1, CROWDED / cover);
    // One short path at a time is far quicker to fill than a long one that crosses itself.
    for (let i = first; i < drawn.length; i += stride) {
      const a = 2 * from[drawn[i]], b = 2 * to[drawn[i]];
      context.beginPath();
      context.moveTo(p[a], p[a + 1]);
      context.lineTo(p[b], p[b + 1]);
      context.stroke();
    }
  }

  drawPoints() {
    const {context, pixels: p} = this;
    Object.assign(context, {globalCompositeOperation: "source-over", globalAlpha: 1, fillStyle: COLOURS[POINTS]});
    for (let k = 2 * this.edges.poseCount; k < p.length; k += 2) context.fillRect(p[k] - 2, p[k + 1] - 2, 4, 4);
    const {ids, poseCount} = this.edges;
    if (ids.length - poseCount > MOST_NAMED_POINTS) return;
    for (let i = poseCount; i < ids.length; ++i) context.fillText(ids[i], p[2 * i] + 5, p[2 * i + 1] - 5);
  }

  drawScaleBar(scale, height) {
    const length = Number((10 ** Math.floor(Math.log10(150 / scale))).toPrecision(1));
    this.context.fillStyle = COLOURS[ODOMETRY];
    this.context.font = "12px system-ui, sans-serif";
    this.context.fillRect(12, height - 14, length * scale, 2);
    this.context.fillText(String(length), 12, height - 20);
  }

  listen(redraw, click) {
    const {canvas, camera} = this;
    const side = () => Math.min(canvas.clientWidth, canvas.clientHeight);
    let last = null, travel = 0;
    canvas.addEventListener("pointerdown", event => [last, travel] = [event, 0]);
    addEventListener("pointerup", event => {
      const {left, top} = canvas.getBoundingClientRect();
      if (last && travel < REACH) click(event.clientX - left, event.clientY - top);
      last = null;
    });
    addEventListener("pointermove", event => {
      if (!last) return;
      const x = (event.clientX - last.clientX) / side(), y = (event.clientY - last.clientY) / side();
      if (camera.dimension === 3 && !event.shiftKey) camera.turn(x, y);
      else camera.move(x, y);
      travel += Math.hypot(x, y) * side();
      last = event;
      redraw();
    });
    canvas.addEventListener("wheel", event => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
      camera.zoom(Math.exp(-pixels / 500), (event.offsetX - canvas.clientWidth / 2) / side(),
                  (event.offsetY - canvas.clientHeight / 2) / side());
      redraw();
    }, {passive: false});
  }
}
