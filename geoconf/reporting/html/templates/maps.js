"use strict";
/* Drawing the maps. The page works out no figure of its own: each layer brings its classes, numbers and words. */
const data = JSON.parse(document.getElementById("data").textContent);
const SVG = "http://www.w3.org/2000/svg";
const NO_DATA = "/";
const WITHHELD = ".";
const PLAIN_FILLS = { [NO_DATA]: "#969696", [WITHHELD]: "#d2d2d2" };
const MOST_ZOOM = 100;
const FINGER_PIXELS = 20;
const state = { period: data.periods.length - 1, chosen: -1 };

/* The position of a region's value in a layer's lists and strings. */
function cellOf(layer, region, period) {
  return layer.lasting ? region : period * data.paths.length + region;
}

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(tag === "svg" ? SVG : parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function boxOfPath(path) {
  const found = [Infinity, Infinity, -Infinity, -Infinity];
  for (const ring of path.split("M").slice(1)) {
    const numbers = ring.match(/-?\d+/g).map(Number);
    if (data.points) {
      const [left, middle, radius] = numbers;
      return [left, middle - radius, left + 2 * radius, middle + radius];
    }
    for (let at = 0, x = 0, y = 0; at < numbers.length; at += 2) {
      x += numbers[at];
      y += numbers[at + 1];
      found[0] = Math.min(found[0], x);
      found[1] = Math.min(found[1], y);
      found[2] = Math.max(found[2], x);
      found[3] = Math.max(found[3], y);
    }
  }
  return found;
}

/* A region's left, top, right and bottom. All are worked out when the first is needed. */
let boxes;
function box(region) {
  boxes ??= data.paths.map(boxOfPath);
  return boxes[region];
}

function centre(region) {
  const [left, top, right, bottom] = box(region);
  return [(left + right) / 2, (top + bottom) / 2];
}

const probe = document.createElement("canvas").getContext("2d");
function regionAt(x, y) {
  return data.paths.findLastIndex((path, region) => {
    const [left, top, right, bottom] = box(region);
    const isInBox = x >= left && x <= right && y >= top && y <= bottom;
    return isInBox && probe.isPointInPath(new Path2D(path), x, y, "evenodd");
  });
}

/* The site that is nearest to a position, if it is within reach. A site's dot may be much smaller than a finger. */
function siteNear(x, y, reach) {
  const distances = data.paths.map((_, site) => Math.hypot(centre(site)[0] - x, centre(site)[1] - y));
  const least = distances.reduce((best, distance) => (distance < best ? distance : best), reach);
  return distances.indexOf(least);
}

/* One path for each class keeps even large maps quick. */
class Choropleth {
  constructor(figure, number) {
    this.figure = figure;
    this.layer = data.layers[figure.dataset.layer];
    this.parts = data.outlines[figure.dataset.outlines];
    this.caption = add(figure, "figcaption");
    this.svg = add(add(figure, "div", { class: "view" }), "svg", {
      tabindex: 0,
      role: "application",
      "aria-roledescription": "map",
      "aria-description": "Arrow keys move between places; plus and minus zoom.",
    });
    this.svg.style.aspectRatio = `${data.view[2]} / ${data.view[3]}`;
    this.addPatterns(number);
    this.classes = add(this.svg, "g");
    this.addOutlines();
    this.addBar();
    this.key = add(figure, "div");
    this.draw();
    this.showFirstView();
  }

  /* The whole map, or a close view of any rings. */
  showFirstView() {
    this.zoom(0);
    if (!this.parts?.box) return;
    const [left, top, right, bottom] = this.parts.box;
    this.zoom(Math.min(data.view[2] / (right - left), data.view[3] / (bottom - top)));
    const [, , width, height] = this.view;
    this.move([(left + right - width) / 2, (top + bottom - height) / 2, width, height]);
  }

  /* The period that the map shows: its own, or else the slider's. */
  get period() {
    return Number(this.figure.dataset.fixedPeriod ?? state.period);
  }

  addPatterns(number) {
    const definitions = add(this.svg, "defs");
    const tile = { width: 1, height: 1, patternUnits: "userSpaceOnUse" };
    this.dots = add(definitions, "pattern", { id: `dots${number}`, ...tile });
    add(this.dots, "circle", { cx: 0.5, cy: 0.5, r: 0.13, style: "fill:#4a545e;stroke:none" });
    this.hatch = add(definitions, "pattern", { id: `hatch${number}`, ...tile });
    add(this.hatch, "line", { x1: 0.5, x2: 0.5, y2: 1, style: "stroke:#1d273399;stroke-width:.14" });
  }

  addOutlines() {
    add(this.svg, "path", { class: "lines", d: data.edge });
    add(this.svg, "path", { class: "lines borders", d: data.borders });
    for (const [x, y, width, height, words] of data.insets) {
      add(this.svg, "rect", { class: "lines", x, y, width, height });
      add(this.svg, "text", { class: "inset", x: x + 40, y: y + height - 50 }, words);
    }
    this.ringed = add(this.svg, "path", { class: "lines ringed" });
    if (this.parts) this.addParts();
    this.chosen = add(this.svg, "path", { class: "lines chosen" });
  }

  addParts() {
    const { edges, circles, labels, sites } = this.parts;
    add(this.svg, "path", { class: "lines halo", d: edges + circles });
    add(this.svg, "path", { class: "lines parts", d: edges });
    add(this.svg, "path", { class: "lines circles", d: circles });
    for (const [x, y] of sites) add(this.svg, "text", { class: "label", x, y }, "▲");
    for (const [words, x, y] of labels) add(this.svg, "text", { class: "label", x, y }, words);
  }

  addBar() {
    const bar = add(this.figure, "div", { class: "bar" });
    this.scaleLine = add(bar, "i");
    this.scaleWords = add(bar, "span");
    const buttons = add(bar, "div", { class: "zoom" });
    const choices = [["+", "Zoom in", 2], ["−", "Zoom out", 0.5], ["↺", "Show the whole map", 0]];
    for (const [sign, words, factor] of choices) {
      const button = add(buttons, "button", { "aria-label": words, title: words }, sign);
      button.addEventListener("click", () => this.zoomOnChosen(factor));
    }
  }

  /* The regions whose character is "1" in a layer's string of marks, as one path. */
  marked(marks) {
    if (!marks) return "";
    return data.paths.filter((_, region) => marks[cellOf(this.layer, region, this.period)] === "1").join("");
  }

  draw() {
    const { layer, period } = this;
    const byClass = {};
    data.paths.forEach((path, region) => (byClass[layer.classes[cellOf(layer, region, period)]] ??= []).push(path));
    const fills = { ...layer.colours, ...PLAIN_FILLS };
    const style = data.points ? "fill-rule:nonzero" : "";
    this.classes.replaceChildren();
    for (const [name, paths] of Object.entries(byClass)) {
      add(this.classes, "path", { class: "class", d: paths.join(""), fill: fills[name], style });
    }
    const faded = this.marked(layer.faded?.places);
    const dotted = this.marked(layer.dotted?.places);
    const hatched = this.parts ? "" : this.marked(layer.unreliable);
    const outlined = this.parts ? "" : this.marked(layer.outlined?.places);
    if (faded) add(this.classes, "path", { class: "faded", d: faded, fill: "#ffffffa6", style });
    if (dotted) add(this.classes, "path", { d: dotted, fill: `url(#${this.dots.id})` });
    if (hatched) add(this.classes, "path", { class: "hatched", d: hatched, fill: `url(#${this.hatch.id})` });
    this.ringed.setAttribute("d", outlined);
    this.caption.textContent = [layer.title, layer.lasting ? "" : data.periods[period]].filter(Boolean).join(", ");
    this.svg.setAttribute("aria-label", this.caption.textContent);

    const entries = [];
    if (outlined) entries.push([{ class: "outlined" }, layer.outlined.words]);
    if (this.parts?.edges) entries.push([{ class: "outlined" }, "counted together"]);
    if (this.parts?.circles) entries.push([{ class: "dashed ring-edge" }, "edge of a ring"]);
    if (faded) entries.push([{ class: "swatch faded" }, `faded: ${layer.faded.words}`]);
    if (dotted) entries.push([{ class: "swatch dotted" }, layer.dotted.words]);
    if (hatched) entries.push([{ class: "swatch hatched" }, "unreliable"]);
    for (const [name, words] of [[WITHHELD, "withheld"], [NO_DATA, "no data"]]) {
      if (byClass[name]?.join("")) entries.push([{ class: "swatch", style: `background:${fills[name]}` }, words]);
    }
    this.drawKey(entries);
  }

  drawKey(entries) {
    const { layer } = this;
    this.key.replaceChildren();
    const ramp = add(this.key, "div", { class: "ramp" });
    layer.colours.forEach((colour, at) => add(ramp, "i", { style: `background:${colour}`, title: layer.labels[at] }));
    const ticks = add(this.key, "div", { class: "ticks" });
    const isCrowded = layer.ticks.join("").length > 38;
    layer.ticks.forEach((tick, at) => add(ticks, "span", isCrowded && at % 2 ? { style: "padding-top:1.2em" } : {}, tick));
    const key = add(this.key, "p", { class: "key" });
    add(key, "span", { class: "muted" }, layer.unit);
    for (const [attributes, words] of entries) {
      const entry = add(key, "span");
      add(entry, "i", attributes);
      entry.append(words);
    }
  }

  /* A factor of zero shows the whole map. The point ``about`` stays where it is. */
  zoom(factor, about) {
    const [left, top, width, height] = this.view ?? data.view;
    const scale = Math.min(Math.max((factor * data.view[2]) / width, 1), MOST_ZOOM);
    const shrink = data.view[2] / scale / width;
    const [x, y] = about ?? [left + width / 2, top + height / 2];
    this.move([x - (x - left) * shrink, y - (y - top) * shrink, width * shrink, height * shrink]);
  }

  /* Zoom, and keep any chosen place in the middle. */
  zoomOnChosen(factor) {
    this.zoom(factor);
    if (state.chosen >= 0) this.centreOn(state.chosen);
  }

  move([x, y, width, height]) {
    const [wholeLeft, wholeTop, wholeWidth, wholeHeight] = data.view;
    const left = Math.min(Math.max(x, wholeLeft), wholeLeft + wholeWidth - width);
    const top = Math.min(Math.max(y, wholeTop), wholeTop + wholeHeight - height);
    this.view = [left, top, width, height];
    this.svg.setAttribute("viewBox", this.view.join(" "));
    const scale = wholeWidth / width;
    const shown = data.paths.length / scale ** 2;
    this.svg.classList.toggle("zoomed", scale > 1.01);
    this.svg.style.setProperty("--edge", data.points || shown < 700 ? 0.6 : shown < 6000 ? 0.15 : 0);
    this.svg.style.setProperty("--ring", shown < 700 ? 1.5 : shown < 6000 ? 0.55 : 0.2);
    const pixel = 1 / (this.svg.getScreenCTM()?.a || 0.03);
    this.drawScale(pixel);
    this.dots.setAttribute("patternTransform", `scale(${5 * pixel})`);
    this.hatch.setAttribute("patternTransform", `rotate(45) scale(${5 * pixel})`);
    for (const text of this.svg.querySelectorAll(".inset")) text.style.fontSize = `${12 * pixel}px`;
    for (const text of this.svg.querySelectorAll(".label")) {
      Object.assign(text.style, { fontSize: `${14 * pixel}px`, strokeWidth: 3 * pixel });
    }
    this.figure.dispatchEvent(new Event("moved"));
  }

  /* A round distance of at most 90 pixels. ``pixel`` is one of those, in the map's units. */
  drawScale(pixel) {
    const [groundPerUnit, unit] = data.ground;
    const most = 90 * pixel * groundPerUnit;
    const power = 10 ** Math.floor(Math.log10(most));
    const span = [5, 2, 1].map((step) => step * power).find((length) => length <= most);
    this.scaleLine.style.width = `${span / groundPerUnit / pixel}px`;
    this.scaleWords.textContent = `${span.toLocaleString("en", { maximumSignificantDigits: 1 })} ${unit}`;
  }

  /* Where on the map a pointer is. */
  point(event) {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    return [x, y];
  }

  /* The place that a click or a tap means, or −1. */
  placeAt(event) {
    const [x, y] = this.point(event);
    const region = regionAt(x, y);
    return region < 0 && data.points ? siteNear(x, y, FINGER_PIXELS / this.svg.getScreenCTM().a) : region;
  }

  centreOn(region) {
    const [x, y] = centre(region);
    const [, , width, height] = this.view;
    if (Number.isFinite(x)) this.move([x - width / 2, y - height / 2, width, height]);
  }

  /* Zoom until a region can be seen, with its surroundings. */
  closeInOn(region) {
    const [left, top, right, bottom] = box(region);
    if (!Number.isFinite(left)) return;
    this.zoom(this.view[2] / (25 * Math.max(right - left, bottom - top)));
    this.centreOn(region);
  }

  /* Pan to a region, if it is out of view. */
  reveal(region) {
    const [x, y] = centre(region);
    const [left, top, width, height] = this.view;
    if (x < left || x > left + width || y < top || y > top + height) this.centreOn(region);
  }
}

const maps = [...document.querySelectorAll(".map")].map((figure, number) => new Choropleth(figure, number));
