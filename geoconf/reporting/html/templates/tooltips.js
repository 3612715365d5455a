/* What is told of a place. Its first figure is always the one that colours it on that map. */
const tip = document.getElementById("tip");
const found = document.getElementById("found");
/* The map on which the tooltip stands beside the chosen place, if it does. */
let pinnedOn = null;

function fullName(region) {
  return data.names[region] + (data.codes[region] ? ` (${data.codes[region]})` : "");
}

function printed(value, decimals, signDisplay = "auto") {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en", { ...digits, signDisplay }).replace("-", "−");
}

/* A layer's value at a cell, and then any limits. They come as whole numbers of the last decimal. */
function numbersAt(layer, cell) {
  const numbers = layer.numbers.map((part) => part[cell]).filter((number) => number !== null);
  const values = numbers.map((number) => number / 10 ** layer.decimals);
  const decimals = layer.style === "sized" && Math.abs(values[0]) >= 100 && layer.unit === "cases" ? 0 : layer.decimals;
  if (layer.style === "percent") return values.map((value) => `${printed(value, decimals, "exceptZero")}%`);
  if (layer.style !== "probability") return values.map((value) => printed(value, decimals));
  if (values[0] === 100) return ["over 99.9%"];
  return [values[0] === 0 ? "under 0.1%" : `${printed(values[0], decimals)}%`];
}

function layerLine(layer, cell) {
  if (layer.classes[cell] === WITHHELD) return `${layer.title}: withheld`;
  if (layer.classes[cell] === NO_DATA) return `${layer.title}: no data`;
  const [value, lower, upper] = numbersAt(layer, cell);
  let line = `${layer.title}: ${value}`;
  if (layer.style !== "ratio" && layer.style !== "probability") line += ` ${layer.unit}`;
  if (upper) line += ` (95% interval: ${lower} to ${upper})`;
  if (layer.unreliable && layer.style !== "ratio") line += layer.unreliable[cell] === "1" ? ", unreliable" : ", reliable";
  return line;
}

function observedLine(cell) {
  if (data.withheld[cell] === "1") return "Observed: withheld";
  if (data.observed[cell] === null) return "Observed: not known";
  const plain = (value) => value.toLocaleString("en", { maximumFractionDigits: 12 }).replace("-", "−");
  const expected = data.expected[cell] ?? null;
  return `Observed ${plain(data.observed[cell])}` + (expected === null ? "" : `, expected ${plain(expected)}`);
}

function describe(region, map) {
  const { layer, period } = map;
  const cell = cellOf(layer, region, period);
  const kinds = [layer.outlined, layer.faded, layer.dotted];
  const marks = kinds.filter((mark) => mark?.places[cell] === "1").map((mark) => mark.words);
  const lines = [
    [fullName(region), layer.lasting ? "" : data.periods[period]].filter(Boolean).join(", "),
    [layerLine(layer, cell), ...marks].join(", "),
  ];
  if (layer.classes[cell] === WITHHELD) return lines;
  if (layer.withCounts) lines.push(observedLine(cell));
  const others = layer.also.filter((name) => name in data.named).map((name) => data.layers[data.named[name]]);
  return [...lines, ...others.map((other) => layerLine(other, cell))];
}

function hideTip() {
  tip.hidden = true;
  pinnedOn = null;
}

/* The tooltip lies on the page and not on the screen, so it stays with its place when the page scrolls. */
function showTip(region, map, x, y) {
  hideTip();
  if (region < 0) return;
  tip.textContent = describe(region, map).join("\n");
  tip.style.left = "0";
  tip.hidden = false;
  const left = Math.min(x + 14, document.documentElement.clientWidth - tip.offsetWidth - 4);
  const fitsBelow = y + 18 + tip.offsetHeight < innerHeight;
  tip.style.left = `${scrollX + Math.max(4, left)}px`;
  tip.style.top = `${scrollY + (fitsBelow ? y + 18 : y - tip.offsetHeight - 12)}px`;
}

function pinTip(map) {
  const place = map.chosen.getBoundingClientRect();
  const frame = map.svg.getBoundingClientRect();
  const isInView = place.right > frame.left && place.left < frame.right && place.bottom > frame.top && place.top < frame.bottom;
  showTip(isInView ? state.chosen : -1, map, Math.min(place.right, frame.right), Math.min(place.bottom, frame.bottom));
  const buttons = map.figure.querySelector(".zoom").getBoundingClientRect();
  const own = tip.getBoundingClientRect();
  const coversButtons = own.right > buttons.left && own.top < buttons.bottom && own.bottom > buttons.top;
  if (coversButtons) tip.style.top = `${scrollY + buttons.bottom + 4}px`;
  pinnedOn = map;
}

/* Outline a place on every map, and name it. A screen reader is also given its figures. */
function choose(region, map, remark = "") {
  state.chosen = region;
  for (const other of maps) other.chosen.setAttribute("d", data.paths[region] ?? "");
  found.textContent = region < 0 ? remark : fullName(region) + remark;
  if (region >= 0) add(found, "span", { class: "spoken" }, `. ${describe(region, map).slice(1).join(". ")}`);
}
