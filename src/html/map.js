// The maps: two canvases that share one camera.

const ODOMETRY = 0, KEPT = 1, REJECTED = 2;
const COLOURS = ["#46505e", "#0072b2", "#e04a12"];

// A large map is drawn over several frames, so that dragging never waits for all of it.
const EDGES_PER_FRAME = 12000;

// Long edges cost time by the pixel, and beyond this length in all they only hide the map.
const MOST_PIXELS_PER_LAYER = 1500000;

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

  // Fills `pixels` with the x and y of each point, and returns the pixels to a unit of length.
  project(points, {centre: [cx, cy, cz], size}, width, height, pixels) {
    const scale = Math.min(width, height) / (this.span * size);
    const cosYaw = Math.cos(this.yaw), sinYaw = Math.sin(this.yaw);
    const cosTilt = Math.cos(this.tilt), sinTilt = Math.sin(this.tilt);
    for (let i = 0, k = 0; i < points.length; i += 3, k += 2) {
      const x = points[i] - cx, y = points[i + 1] - cy, z = points[i + 2] - cz;
      const up = (sinYaw * x + cosYaw * y) * cosTilt + z * sinTilt;
      pixels[k] = width / 2 + (cosYaw * x - sinYaw * y + this.pan[0] * size) * scale;
      pixels[k + 1] = height / 2 - (up - this.pan[1] * size) * scale;
    }
    return scale;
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

class MapView {
  constructor(canvas, points, edges, camera) {
    Object.assign(this, {canvas, points, edges, camera});
    this.extent = extent(points, camera.dimension);
    this.context = canvas.getContext("2d");
    this.pixels = new Float64Array(points.length / 3 * 2);
    this.steps = [];
  }

  // Plans a fresh picture. Returns, for each layer, how many edges are in view and how many drawn.
  begin(shown) {
    const {clientWidth: width, clientHeight: height} = this.canvas;
    this.canvas.width = width * devicePixelRatio;
    this.canvas.height = height * devicePixelRatio;
    this.context.scale(devicePixelRatio, devicePixelRatio);
    const scale = this.camera.project(this.points, this.extent, width, height, this.pixels);
    this.drawScaleBar(scale, height);
    const layers = [ODOMETRY, KEPT, REJECTED].map(
        layer => this.inView(shown[layer] ? layer : null, width, height));
    const total = layers.reduce((sum, {drawn}) => sum + drawn.length, 0);
    const frames = Math.ceil(total / EDGES_PER_FRAME);
    this.steps = Array.from({length: frames}, (_, frame) => () => {
      layers.forEach((plan, layer) => this.drawEdges(layer, plan, frame, frames));
    });
    return layers;
  }

  // Draws one frame's share. Returns whether more is left.
  advance() {
    this.steps.shift()?.();
    return this.steps.length > 0;
  }

  inView(layer, width, height) {
    const {from, to, layer: layers} = this.edges, p = this.pixels, all = [];
    let length = 0;
    for (let e = 0; e < layers.length; ++e) {
      if (layers[e] !== layer) continue;
      const x0 = p[2 * from[e]], y0 = p[2 * from[e] + 1], x1 = p[2 * to[e]], y1 = p[2 * to[e] + 1];
      if (Math.max(x0, x1) < 0 || Math.min(x0, x1) > width) continue;
      if (Math.max(y0, y1) < 0 || Math.min(y0, y1) > height) continue;
      all.push(e);
      length += Math.min(Math.max(Math.abs(x1 - x0), Math.abs(y1 - y0)), width);
    }
    const stride = Math.ceil(length / MOST_PIXELS_PER_LAYER) || 1;
    const cover = length / stride / (width * height);
    return {count: all.length, drawn: all.filter((_, i) => i % stride === 0), cover};
  }

  drawEdges(layer, {drawn, cover}, first, stride) {
    const {from, to} = this.edges, p = this.pixels, context = this.context;
    context.globalCompositeOperation = layer === REJECTED ? "destination-over" : "source-over";
    context.strokeStyle = COLOURS[layer];
    context.globalAlpha = (layer === REJECTED ? 0.4 : 0.9) * Math.min(1, 0.4 / cover);
    // One short path at a time is far quicker to fill than a long one that crosses itself.
    for (let i = first; i < drawn.length; i += stride) {
      const a = 2 * from[drawn[i]], b = 2 * to[drawn[i]];
      context.beginPath();
      context.moveTo(p[a], p[a + 1]);
      context.lineTo(p[b], p[b + 1]);
      context.stroke();
    }
  }

  drawScaleBar(scale, height) {
    const length = Number((10 ** Math.floor(Math.log10(150 / scale))).toPrecision(1));
    this.context.fillStyle = COLOURS[ODOMETRY];
    this.context.font = "12px system-ui, sans-serif";
    this.context.fillRect(12, height - 14, length * scale, 2);
    this.context.fillText(String(length), 12, height - 20);
  }

  listen(redraw) {
    const {canvas, camera} = this;
    const side = () => Math.min(canvas.clientWidth, canvas.clientHeight);
    let last = null;
    canvas.addEventListener("pointerdown", event => last = event);
    addEventListener("pointerup", () => last = null);
    addEventListener("pointermove", event => {
      if (!last) return;
      const x = (event.clientX - last.clientX) / side(), y = (event.clientY - last.clientY) / side();
      if (camera.dimension === 3 && !event.shiftKey) camera.turn(x, y);
      else camera.move(x, y);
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
