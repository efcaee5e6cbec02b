// Fills the page from its data. Text is only ever set as text, never as markup.

const DECISIONS = ["kept as odometry", "kept as a closure", "rejected", "", "kept", "rejected", "", "kept",
                   "rejected"];
const DOUBTS = ["", "a close call", "part of a doubt", "a rival map decides otherwise"];

const byId = id => document.getElementById(id);
const grouped = count => count.toLocaleString("en");

function append(parent, tag, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function showText(data) {
  if (data.title) document.title = `certipose: ${data.title}`;
  byId("title").textContent = data.title;
  byId("subtitle").textContent = data.subtitle;
  byId("before-caption").textContent = data.beforeCaption;
  byId("hint").textContent = data.dimension === 3
      ? "Drag to turn, shift-drag to pan, scroll to zoom."
      : "Drag to pan, scroll to zoom.";
  byId("verdict").classList.toggle("doubtful", data.doubtful);
  byId("verdict").classList.toggle("unchecked", data.unchecked);
  for (const list of ["verdict", "summary", "warnings"]) {
    for (const textContent of data[list]) append(byId(list), "li", {textContent});
  }
}

function oddsInWords(logOdds) {
  const size = Math.abs(logOdds);
  if (size === Infinity) return logOdds > 0 ? "certain" : "none";
  const ratio = size < 14 ? figure(Math.exp(size), 2) : `1e+${Math.round(size / Math.LN10)}`;
  return logOdds < 0 ? `1 to ${ratio}` : `${ratio} to 1`;
}

// Its kind, and its position among those of that kind.
function edgeName(data, e) {
  if (e < data.edgeCount) return ["Edge", e];
  return e < data.firstRange ? ["Sighting", e - data.edgeCount] : ["Range", e - data.firstRange];
}

// In the order of the table's columns.
function edgeFacts(data, e) {
  const [kind, position] = edgeName(data, e);
  return {
    position: kind === "Edge" ? e : `${kind.toLowerCase()} ${position}`,
    record: data.line[e] === 0 ? "" : `${data.files[data.file[e]] ?? "line"}:${data.line[e]}`,
    from: data.ids[data.from[e]],
    to: data.ids[data.to[e]],
    decision: DECISIONS[data.layer[e]] + (data.checked[e] ? "" : ", unchecked"),
    odds: data.logOdds ? oddsInWords(Number(data.logOdds[e])) : "not estimated",
    translation: figure(data.translationResidual[e]),
    rotation: kind === "Edge" ? figure(data.rotationResidual[e]) : "",
    doubt: DOUBTS[data.doubt[e]],
  };
}

function showChosen(data, e) {
  [...byId("calls").tBodies[0].rows].forEach(
      (row, k) => row.classList.toggle("chosen", data.listedEdges[k] === e));
  byId("chosen").className = e === null ? "quiet" : "";
  if (e === null) {
    byId("chosen").textContent = "Click an edge, or a row of the table, for its record and odds.";
    return;
  }
  const {record, from, to, decision, odds, translation, rotation, doubt} = edgeFacts(data, e);
  const name = edgeName(data, e).join(" ");
  const scale = e < data.scaleResidual.length ? `, ${figure(data.scaleResidual[e])} in log scale` : "";
  byId("chosen").textContent =
      `${name}${record && ` at ${record}`}, from ${from} to ${to}: ${decision}${doubt && ` (${doubt})`}. ` +
      `Residual ${translation} in length${scale}${rotation && ` and ${rotation} rad`}. ` +
      `Odds that it is true: ${odds}.`;
}

function showCalls(data, choose) {
  const table = byId("calls"), listed = data.listedEdges;
  const count = data.layer.filter((layer, e) => isRejected(layer) || data.doubt[e] !== 0).length;
  table.hidden = count === 0;
  byId("calls-caption").textContent = listed.length < count
      ? `The ${listed.length} closest calls of ${grouped(count)} rejected or doubtful measurements`
      : "Rejected and doubtful measurements, closest calls first";
  for (const e of listed) {
    const row = table.tBodies[0].insertRow();
    for (const text of Object.values(edgeFacts(data, e))) row.insertCell().textContent = text;
    row.addEventListener("click", () => {
      choose(e);
      byId("after").scrollIntoView({block: "nearest"});
    });
  }
}

// Returns the function that chooses an edge.
function showMaps(data, counts) {
  const names = ["odometry", "kept closures", "rejected edges", "close calls and doubts",
                 "kept sightings", "rejected sightings", "points", "kept ranges", "rejected ranges"];
  const offered = [ODOMETRY, KEPT, REJECTED, DOUBTFUL];
  if (data.firstRange > data.edgeCount) offered.push(SIGHTING, REJECTED_SIGHTING);
  if (data.layer.length > data.firstRange) offered.push(RANGE, REJECTED_RANGE);
  if (counts[POINTS] > 0) offered.push(POINTS);
  const shown = {layers: names.map(() => true), rivals: data.rivals.map((_, k) => k === 0),
                 bars: [true], chosen: null};
  const camera = new Camera(data.dimension, viewFromAbove(data.after, data.poseCount));
  const views = [new MapView(byId("before"), data.before, data, camera, [], []),
                 new MapView(byId("after"), data.after, data, camera, data.rivals, data.errorBars)];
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

  function choose(e) {
    shown.chosen = e;
    showChosen(data, e);
    redraw();
  }

  function addSwitch(group, index, colour, text) {
    const label = append(byId(group), "label", {style: `color: ${colour}`});
    const box = append(label, "input", {type: "checkbox", checked: shown[group][index]});
    label.append(` ${text}`);
    box.addEventListener("change", () => {
      shown[group][index] = box.checked;
      redraw();
    });
  }

  const plans = views[1].begin(shown);
  for (const k of [REJECTED, DOUBTFUL, REJECTED_RANGE]) shown.layers[k] = plans[k].cover < 2 * CROWDED;
  for (const k of offered) addSwitch("layers", k, COLOURS[k], `${names[k]} (${grouped(counts[k])})`);
  if (data.errorBars.some(radius => radius !== null)) addSwitch("bars", 0, BAR_COLOUR, "proven error bars");
  data.rivals.forEach(({margin, distance}, k) => addSwitch(
      "rivals", k, rivalColour(k),
      `rival map ${k + 1} (odds ${oddsInWords(-margin)}, moves poses by up to ${figure(distance, 2)})`));
  byId("reset").addEventListener("click", () => {
    camera.reset();
    redraw();
  });
  addEventListener("resize", redraw);
  for (const view of views) view.listen(redraw, (x, y) => choose(view.edgeAt(x, y, shown)));
  showChosen(data, null);
  drawFrame();
  return choose;
}

{
  const data = JSON.parse(byId("data").textContent), counts = COLOURS.map(() => 0);
  for (const layer of data.layer) ++counts[layer];
  counts[DOUBTFUL] = data.doubt.filter(Boolean).length;
  counts[POINTS] = data.ids.length - data.poseCount;
  showText(data);
  drawResiduals(byId("translation"), data.translationResidual, data.layer);
  drawResiduals(byId("rotation"), data.rotationResidual.slice(0, data.edgeCount), data.layer);
  drawMoves(byId("moves"), data);
  drawScales(byId("scales"), data);
  drawStairs(byId("stairs"), data.stairs);
  showCalls(data, showMaps(data, counts));
}
