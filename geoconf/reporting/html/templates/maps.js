"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const SVG = "http://www.w3.org/2000/svg";
const NO_DATA = "/";
const state = { period: data.periods.length - 1, chosen: -1 };
const cell = (region) => state.period * data.paths.length + region;

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(tag === "svg" ? SVG : parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

/* Each region's box, worked out when it is first needed. */
let boxes;
function box(region) {
  boxes ??= data.paths.map((path) => {
    const found = [Infinity, Infinity, -Infinity, -Infinity];
    for (const ring of path.split("M").slice(1)) {
      const numbers = ring.match(/-?\d+/g).map(Number);
      if (data.points) return [numbers[0], numbers[1] - numbers[2], numbers[0] + 2 * numbers[2], numbers[1] + numbers[2]];
      for (let at = 0, x = 0, y = 0; at < numbers.length; at += 2) {
        x += numbers[at];
        y += numbers[at + 1];
        [found[0], found[1], found[2], found[3]] = [Math.min(found[0], x), Math.min(found[1], y), Math.max(found[2], x), Math.max(found[3], y)];
      }
    }
    return found;
  });
  return boxes[region];
}
const centre = (region) => [0, 1].map((axis) => (box(region)[axis] + box(region)[axis + 2]) / 2);

const probe = document.createElement("canvas").getContext("2d");
function regionAt(x, y) {
  return data.paths.findLastIndex((path, region) => {
    const [left, top, right, bottom] = box(region);
    return x >= left && x <= right && y >= top && y <= bottom && probe.isPointInPath(new Path2D(path), x, y, "evenodd");
  });
}

/* One path for each class keeps even large maps quick. */
class Choropleth {
  constructor(figure, number) {
    this.figure = figure;
    this.layer = data.layers[figure.dataset.layer];
    this.caption = add(figure, "figcaption");
    this.holder = add(figure, "div", { class: "view" });
    const help = "Arrow keys move between places; plus and minus zoom.";
    this.svg = add(this.holder, "svg", { tabindex: 0, role: "application", "aria-roledescription": "map", "aria-description": help });
    this.dots = `dots${number}`;
    this.pattern = add(add(this.svg, "defs"), "pattern", { id: this.dots, width: 1, height: 1, patternUnits: "userSpaceOnUse" });
    add(this.pattern, "circle", { cx: 0.5, cy: 0.5, r: 0.13, style: "fill:#4a545e;stroke:none" });
    this.hatch = add(this.pattern.parentNode, "pattern", { id: `hatch${number}`, width: 1, height: 1, patternUnits: "userSpaceOnUse" });
    add(this.hatch, "line", { x1: 0.5, x2: 0.5, y2: 1, style: "stroke:#1d273399;stroke-width:.14" });
    this.classes = add(this.svg, "g");
    add(this.svg, "path", { class: "lines", d: data.edge });
    add(this.svg, "path", { class: "lines borders", d: data.borders });
    for (const [x, y, width, height, words] of data.insets) {
      add(this.svg, "rect", { class: "lines", x, y, width, height });
      add(this.svg, "text", { class: "inset", x: x + 40, y: y + height - 50 }, words);
    }
    this.ringed = add(this.svg, "path", { class: "lines ringed" });
    this.chosen = add(this.svg, "path", { class: "lines chosen" });
    const bar = add(figure, "div", { class: "bar" });
    this.bar = [add(bar, "i"), add(bar, "span")];
    const buttons = add(bar, "div", { class: "zoom" });
    for (const [sign, words, factor] of [["+", "Zoom in", 2], ["−", "Zoom out", 0.5], ["↺", "Show the whole map", 0]]) {
      add(buttons, "button", { "aria-label": words, title: words }, sign).addEventListener("click", () => this.zoom(factor));
    }
    this.key = add(figure, "div");
    this.svg.style.aspectRatio = `${data.view[2]} / ${data.view[3]}`;
    this.draw();
    this.zoom(0);
  }

  draw() {
    const { layer } = this, paths = {}, ringed = [], unsure = [], hatched = [];
    const marks = this.figure.classList.contains("raised");
    data.paths.forEach((path, region) => {
      (paths[layer.classes[cell(region)]] ??= []).push(path);
      if (layer.unsure[cell(region)] === "1") unsure.push(path);
      if (layer.hatched && data.unreliable[cell(region)] === "1") hatched.push(path);
      if (marks && data.raised[cell(region)] === "1") ringed.push(path);
    });
    const fills = { ...layer.colours, [NO_DATA]: "#b4b4b4" };
    this.classes.replaceChildren();
    for (const [name, parts] of Object.entries(paths)) {
      add(this.classes, "path", { class: "class", d: parts.join(""), fill: fills[name], style: data.points ? "fill-rule:nonzero" : "" });
    }
    if (unsure.length) add(this.classes, "path", { d: unsure.join(""), fill: `url(#${this.dots})` });
    if (hatched.length) add(this.classes, "path", { class: "hatched", d: hatched.join(""), fill: `url(#${this.hatch.id})` });
    this.ringed.setAttribute("d", ringed.join(""));
    this.caption.textContent = [layer.title, data.periods[state.period]].filter(Boolean).join(", ");
    this.svg.setAttribute("aria-label", this.caption.textContent);
    this.key.replaceChildren();
    const [ramp, ticks] = ["ramp", "ticks"].map((name) => add(this.key, "div", { class: name }));
    layer.colours.forEach((colour, at) => add(ramp, "i", { style: `background:${colour}`, title: layer.labels[at] }));
    const crowded = layer.ticks.join("").length > 38;
    layer.ticks.forEach((tick, at) => add(ticks, "span", crowded && at % 2 ? { style: "padding-top:1.2em" } : {}, tick));
    const key = add(this.key, "p", { class: "key" });
    add(key, "span", { class: "muted" }, layer.unit);
    const entry = (attributes, words) => {
      const span = add(key, "span");
      add(span, "i", attributes);
      span.append(words);
    };
    if (ringed.length) entry({ class: "outlined" }, "probably raised");
    if (unsure.length) entry({ class: "swatch", style: "background:radial-gradient(#8a949e 25%,#fff 30%) 0 0/5px 5px" }, "cannot be told from zero");
    if (hatched.length) entry({ class: "swatch hatched" }, "unreliable");
    if (paths[NO_DATA]?.join("")) entry({ class: "swatch", style: "background:#b4b4b4" }, "no data");
  }

  /* A factor of zero shows the whole map. The point ``about`` stays where it is. */
  zoom(factor, about) {
    const old = this.view ?? data.view, scale = Math.min(Math.max((factor * data.view[2]) / old[2], 1), 100);
    const [x, y] = about ?? [old[0] + old[2] / 2, old[1] + old[3] / 2], shrink = data.view[2] / scale / old[2];
    this.move([x - (x - old[0]) * shrink, y - (y - old[1]) * shrink, old[2] * shrink, old[3] * shrink]);
  }

  move([x, y, width, height]) {
    const within = (value, axis, size) => Math.min(Math.max(value, data.view[axis]), data.view[axis] + data.view[axis + 2] - size);
    this.view = [within(x, 0, width), within(y, 1, height), width, height];
    this.svg.setAttribute("viewBox", this.view.join(" "));
    const scale = data.view[2] / width, shown = data.paths.length / scale ** 2;
    this.svg.classList.toggle("zoomed", scale > 1.01);
    this.svg.style.setProperty("--edge", data.points || shown < 700 ? 0.6 : shown < 6000 ? 0.15 : 0);
    this.svg.style.setProperty("--ring", shown < 700 ? 1.5 : shown < 6000 ? 0.55 : 0.2);
    const pixel = 1 / (this.svg.getScreenCTM()?.a || 0.03), most = pixel * 90 * data.ground[0], power = 10 ** Math.floor(Math.log10(most));
    const span = [5, 2, 1].map((step) => step * power).find((each) => each <= most);
    this.bar[0].style.width = `${span / data.ground[0] / pixel}px`;
    this.bar[1].textContent = `${span.toLocaleString("en", { maximumSignificantDigits: 1 })} ${data.ground[1]}`;
    this.pattern.setAttribute("patternTransform", `scale(${5 * pixel})`);
    this.hatch.setAttribute("patternTransform", `rotate(45) scale(${5 * pixel})`);
    for (const text of this.svg.querySelectorAll(".inset")) text.style.fontSize = `${12 * pixel}px`;
  }

  point(event) {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    return [x, y];
  }

  /* Pan to a region and, if ``close``, zoom until it can be seen. */
  reveal(region, close) {
    const [x, y] = centre(region), size = Math.max(box(region)[2] - box(region)[0], box(region)[3] - box(region)[1]);
    if (!Number.isFinite(x)) return;
    if (close) this.zoom(this.view[2] / (25 * size));
    const [left, top, width, height] = this.view;
    if (close || x < left || x > left + width || y < top || y > top + height) this.move([x - width / 2, y - height / 2, width, height]);
  }
}
