// Fills the page from its data. Text is only ever set as text, never as markup.

const byId = id => document.getElementById(id);
const grouped = count => count.toLocaleString("en");

function append(parent, tag, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function showText(data) {
  document.title = `certipose: ${data.title}`;
  byId("title").textContent = data.title;
  byId("subtitle").textContent = data.subtitle;
  byId("before-caption").textContent = data.beforeCaption;
  byId("hint").textContent = data.dimension === 3
      ? "Drag to turn, shift-drag to pan, scroll to zoom."
      : "Drag to pan, scroll to zoom.";
  for (const list of ["summary", "warnings"]) {
    for (const textContent of data[list]) append(byId(list), "li", {textContent});
  }
}

function showRejected(data, count) {
  const table = byId("rejected"), listed = data.listedEdges;
  table.hidden = count === 0;
  byId("rejected-caption").textContent = listed.length < count
      ? `The first ${listed.length} of ${grouped(count)} rejected edges`
      : "Rejected edges";
  for (const {position, place, from, to} of listed) {
    const row = table.tBodies[0].insertRow();
    const residuals = [data.translationResidual, data.rotationResidual].map(r => figure(r[position]));
    for (const text of [position, place, from, to, ...residuals]) row.insertCell().textContent = text;
  }
}

function showMaps(data, counts) {
  const names = ["odometry", "kept closures", "rejected edges"], shown = [true, true, true];
  const camera = new Camera(data.dimension);
  const views = ["before", "after"].map(id => new MapView(byId(id), data[id], data, camera));
  let stale = true, request = 0;

  function drawFrame() {
    if (stale) {
      const [, after] = views.map(view => view.begin(shown));
      byId("thinning").textContent = after.map(({count, drawn}, layer) => drawn.length < count
          ? `(${grouped(drawn.length)} of ${grouped(count)} ${names[layer]} drawn)` : "").join(" ");
    }
    stale = false;
    request = views.map(view => view.advance()).includes(true) ? requestAnimationFrame(drawFrame) : 0;
  }

  function redraw() {
    stale = true;
    request ||= requestAnimationFrame(drawFrame);
  }

  names.forEach((name, layer) => {
    const label = append(byId("layers"), "label", {style: `color: ${COLOURS[layer]}`});
    const box = append(label, "input", {type: "checkbox", checked: true});
    label.append(` ${name} (${grouped(counts[layer])})`);
    box.addEventListener("change", () => {
      shown[layer] = box.checked;
      redraw();
    });
  });
  byId("reset").addEventListener("click", () => {
    camera.reset();
    redraw();
  });
  addEventListener("resize", redraw);
  for (const view of views) view.listen(redraw);
  drawFrame();
}

{
  const data = JSON.parse(byId("data").textContent), counts = [0, 0, 0];
  for (const layer of data.layer) ++counts[layer];
  showText(data);
  drawResiduals(byId("translation"), data.translationResidual, data.layer);
  drawResiduals(byId("rotation"), data.rotationResidual, data.layer);
  drawStairs(byId("stairs"), data.stairs);
  showRejected(data, counts[REJECTED]);
  showMaps(data, counts);
}
