// Appended to a report: handles the map as a person would, and writes what it saw into the page.
{
  const canvas = document.getElementById("after"), findings = [];
  const note = (name, holds) => findings.push(`${name}=${holds}`);
  const pixels = () => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  const count = test => pixels().filter((_, i, p) => i % 4 === 0 && p[i + 3] > 20 && test(p, i)).length;
  const red = () => count((p, i) => p[i] > 200 && p[i + 2] < 60);

  // Frames run when the probe says, so that it does not depend on the browser's timing.
  const frames = [];
  window.requestAnimationFrame = callback => frames.push(callback);
  const after = action => {
    action();
    while (frames.length > 0) frames.shift()();
    return canvas.toDataURL();
  };
  const pointer = (type, clientX) =>
      canvas.dispatchEvent(new PointerEvent(type, {clientX, clientY: 50, bubbles: true}));
  const reset = () => document.getElementById("reset").click();

  const start = after(reset);
  note("map", count((p, i) => p[i] < 120) > 1000);
  note("rejected", red() > 100);
  note("drag", start !== after(() => {
    pointer("pointerdown", 50);
    pointer("pointermove", 90);
    pointer("pointerup", 90);
  }));
  note("reset", start === after(reset));
  note("zoom", start !== after(() => canvas.dispatchEvent(new WheelEvent("wheel", {deltaY: -50}))));
  after(() => document.querySelectorAll("#layers input")[2].click());
  note("hide", red() === 0);
  note("charts", ["#translation rect", "#rotation rect", "#stairs circle", "#rejected td"].every(
      selector => document.querySelector(selector) !== null));
  note("markup", document.querySelector("img") !== null);
  document.getElementById("subtitle").textContent = findings.join(" ");
}
