// The maps: two canvases that share one camera.

const ODOMETRY = 0, KEPT = 1, REJECTED = 2;
const DOUBTFUL = 3;  // a halo under edges of the other layers
const SIGHTING = 4, REJECTED_SIGHTING = 5;
const POINTS = 6;  // dots, not edges
const COLOURS = ["#46505e", "#0072b2", "#e04a12", "#e6b400", "#6fb58a", "#d1407a", "#0a5c36"];
const RIVAL_COLOURS = ["#b02fc2", "#00a070", "#8a5a1e"];
const CHOSEN_COLOUR = "#000000";

// A click picks an edge within this many pixels, and a pointer that moves further is a drag.
const REACH = 8;

// A large map is drawn over several frames, so that dragging never waits for all of it.
const EDGES_PER_FRAME = 12000;

// Long edges cost time by the pixel, and beyond this length in all they only hide the map.
const MOST_PIXELS_PER_LAYER = 1500000;

const isRejected = layer => layer === REJECTED || layer === REJECTED_SIGHTING;

// The middle of a map, and a length that holds all of it.
function extent(points, dimension) {
  const sizes = [];
  const centre = [0, 1, 2].map(axis => {
    let low = Infinity, high = -Infinity;
    for (let i = axis; i < points.length; i += 3) {
      low = Math.min(low, points[i]);
      high = Math.max(high, points[i]);
    }
    sizes.push(high - low);
    return (low + high) / 2;
  });
  return {centre, size: (dimension === 3 ? Math.hypot(...sizes) : 1.1 * Math.max(...sizes)) || 1};
}

// `span` is what the canvas's shorter side covers. Like `pan`, it is a multiple of the map's size.
class Camera {
  constructor(dimension) {
    this.dimension = dimension;
    this.reset();
  }

  reset() {
    this.yaw = this.dimension === 3 ? 0.5 : 0;
    this.tilt = this.dimension === 3 ? 1 : 0;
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
      const x = points[i] - cx, y = points[i + 1] - cy, z = points[i + 2] - cz;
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

// `shown` says what to draw: a flag for each of `layers` and `rivals`, and the `chosen` edge.
class MapView {
  constructor(canvas, points, edges, camera, rivals) {
    Object.assign(this, {canvas, points, edges, camera, rivals});
    this.extent = extent(points.concat(...rivals.map(rival => rival.points)), camera.dimension);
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
    const layers = [ODOMETRY, KEPT, REJECTED].map(k => this.plan(
        pixels, e => shown.layers[k] && layer[e] === k,
        {colour: COLOURS[k], alpha: k === REJECTED ? 0.4 : 0.9, under: k === REJECTED}));
    layers.push(this.plan(pixels, e => shown.layers[DOUBTFUL] && doubt[e] !== 0,
                          {colour: COLOURS[DOUBTFUL], alpha: 0.7, under: true, lineWidth: 7}));
    for (const k of [SIGHTING, REJECTED_SIGHTING]) {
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
      if (shown.layers[POINTS] && frame === frames - 1) this.drawPoints();
      this.drawEdges(chosen, 0, 1);
    });
    return layers;
  }

  // A rival is drawn by the edges that it keeps, except where it would only hide the chosen map.
  planRival(rival, number) {
    const {clientWidth: width, clientHeight: height} = this.canvas, turned = new Set(rival.edges);
    const {pixels} = this.camera.project(rival.points, this.extent, width, height);
    const {from, to, layer} = this.edges, p = this.pixels;
    const moved = i => Math.hypot(pixels[2 * i] - p[2 * i], pixels[2 * i + 1] - p[2 * i + 1]) > 2;
    const keeps = e => e < this.edges.edgeCount && (layer[e] === REJECTED) === turned.has(e);
    return this.plan(pixels, e => keeps(e) && (turned.has(e) || moved(from[e]) || moved(to[e])),
                     {colour: RIVAL_COLOURS[number % RIVAL_COLOURS.length], alpha: 0.7});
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
    context.globalAlpha = alpha * Math.min(1, 0.4 / cover);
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
