// Appended to a report: handles the map as a person would, and writes what it saw into the page.

const canvas = document.getElementById("after"), findings = [];
const note = (name, finding) => findings.push(`${name}=${finding}`);
const pixels = () => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
const count = test => pixels().filter((_, i, p) => i % 4 === 0 && p[i + 3] > 20 && test(p, i)).length;
const reset = () => document.getElementById("reset").click();

// Frames run when the probe says, so that it does not depend on the browser's timing.
const pending = [];
window.requestAnimationFrame = callback => pending.push(callback);

function after(action) {
  action();
  while (pending.length > 0) pending.shift()();
  return canvas.toDataURL();
}

// Presses at the first point of the canvas, moves through the others, and lets go.
function gesture(...points) {
  const {left, top} = canvas.getBoundingClientRect();
  const send = (type, [x, y]) => canvas.dispatchEvent(
      new PointerEvent(type, {clientX: left + x, clientY: top + y, bubbles: true}));
  send("pointerdown", points[0]);
  for (const point of points.slice(1)) send("pointermove", point);
  send("pointerup", points.at(-1));
}

function handling() {
  const red = () => count((p, i) => p[i] > 200 && p[i + 2] < 60);
  const start = after(reset);
  note("map", count((p, i) => p[i] < 120) > 1000);
  note("rejected", red() > 100);
  note("drag", start !== after(() => gesture([50, 50], [90, 50])));
  note("reset", start === after(reset));
  note("zoom", start !== after(() => canvas.dispatchEvent(new WheelEvent("wheel", {deltaY: -50}))));
  after(() => document.querySelectorAll("#layers input")[2].click());
  note("hide", red() === 0);
  note("charts", ["#translation rect", "#rotation rect", "#stairs circle", "#calls td"].every(
      selector => document.querySelector(selector) !== null));
  note("markup", document.querySelector("img") !== null);
}

function doubts() {
  const rows = [...document.querySelectorAll("#calls tbody tr")];
  const chosen = () => document.getElementById("chosen").textContent.match(/^Edge (\d+)/)?.[1] ?? "none";
  const goesWith = (box, colour) => {
    const before = count(colour);
    after(() => box.click());
    return before > 100 && count(colour) === 0;
  };
  after(reset);
  note("table", rows.map(row => row.cells[0].textContent));
  note("halo", goesWith(document.querySelectorAll("#layers input")[3],
                        (p, i) => p[i] > 220 && p[i + 1] > 170 && p[i + 2] < 20));
  note("rival", goesWith(document.querySelector("#rivals input"),
                         (p, i) => p[i] > 160 && p[i + 1] < 60 && p[i + 2] > 180));
  note("moves", document.querySelector("#moves polyline") !== null);
  note("bars", goesWith(document.querySelector("#bars input"),
                        (p, i) => p[i] < 10 && p[i + 1] > 150 && p[i + 2] > 170 && p[i + 2] < 195));
  after(() => rows[0].click());
  note("row", chosen());
  after(() => gesture([5, 5], [45, 5]));
  note("drag", chosen());
  after(reset);
  after(() => gesture([5, 5]));
  note("miss", chosen());
  after(() => gesture([canvas.clientWidth / 2, canvas.clientHeight / 2 + 3]));
  note("click", chosen());
}

const points = () => layersWithPoints([0x6f, 0xb5, 0x8a], [0xd1, 0x40, 0x7a]);
const ranges = () => layersWithPoints([0x9d, 0xb4, 0xd6], [0xc2, 0x60, 0x1e]);

function layersWithPoints(kept, rejected) {
  const boxes = document.querySelectorAll("#layers input");
  const colours = {kept, rejected, points: [0x0a, 0x5c, 0x36]};
  after(reset);
  Object.entries(colours).forEach(([name, colour], k) => {
    const shown = () => count((p, i) => colour.every((value, c) => Math.abs(p[i + c] - value) < 6));
    const before = shown();
    after(() => boxes[4 + k].click());
    note(name, before > 20 && shown() < before / 10);
  });
  after(() => document.querySelector("#calls tbody tr").click());
}

function roundness() {
  after(reset);
  const xs = [], ys = [], p = pixels();
  for (let i = 0; i < canvas.width * (canvas.height - 40); ++i) {  // above the scale bar
    if (p[4 * i + 3] > 20) [xs[xs.length], ys[ys.length]] = [i % canvas.width, i / canvas.width];
  }
  const [width, height] = [xs, ys].map(values => Math.max(...values) - Math.min(...values));
  note("round", Math.abs(height / width - 1) < 0.15);
  note("fills", width > 0.8 * Math.min(canvas.width, canvas.height));
}

function probe(steps) {
  steps();
  document.getElementById("subtitle").textContent = findings.join(" ");
}
