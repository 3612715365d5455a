(() => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("slider-data").textContent);
  const [slider, chooser, trace, tip] = ["scale", "exposure", "trace", "tip"].map(byId);
  const figures = [...document.querySelectorAll(".live")];
  const exposure = () => data.exposures[chooser.selectedIndex];
  const band = () => exposure().bands[slider.valueAsNumber];
  const short = (value) => (value === null ? "no data" : String(Number(value.toPrecision(3))).replace("-", "−"));

  function add(parent, tag, attributes, text) {
    const node = document.createElementNS(parent.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text ?? "";
    return parent.appendChild(node);
  }

  function drawTrace() {
    const { mean, lower, upper } = exposure().curve;
    const [low, high, width] = [Math.min(...lower), Math.max(...upper), trace.clientWidth];
    const x = (share) => 56 + share * (width - 68);
    const y = (value) => 122 - (112 * (value - low)) / (high - low);
    const line = (values) => values.map((value, at) => `${x(at / (values.length - 1))},${y(value)}`);
    const here = slider.valueAsNumber / slider.max;
    trace.replaceChildren();
    add(trace, "polygon", { points: [...line(upper), ...line(lower).reverse()].join(" "), fill: "#0072b229" });
    const zero = low < 0 && high > 0;
    if (zero) add(trace, "path", { d: `M${x(0)} ${y(0)}H${x(1)}`, stroke: "#5b6775", "stroke-width": 0.6 });
    for (const value of [low, high].filter((each) => !zero || Math.abs(y(each) - y(0)) > 14).concat(zero ? [0] : [])) {
      add(trace, "text", { x: 50, y: y(value) + 4, "text-anchor": "end" }, short(Number(value.toPrecision(2))));
    }
    for (const [share, label] of data.ticks) add(trace, "text", { x: x(share), y: 143, "text-anchor": "middle" }, label);
    add(trace, "polyline", { points: line(mean).join(" "), fill: "none", stroke: "#0072b2", "stroke-width": 2 });
    add(trace, "path", { d: `M${x(here)} 4V128`, stroke: "#1d2733" });
    add(trace, "circle", { cx: x(here), cy: y(mean[Math.round(here * (mean.length - 1))]), r: 5, fill: "#1d2733" });
  }

  function colour(value, limit) {
    if (value === null) return "#c9c9c9";
    return data.colours[Math.round(((Math.max(-1, Math.min(1, value / limit)) + 1) / 2) * (data.colours.length - 1))];
  }

  function describe(row) {
    const values = band().panels.map((panel, side) => `${exposure().titles[side]}: ${short(panel.values[row])}`);
    return [data.names[row], ...values];
  }

  function mark(row) {
    for (const figure of figures) figure.querySelector(".chosen").setAttribute("d", data.paths[row] ?? "");
  }

  function find() {
    const wanted = byId("find").value.trim().toLowerCase();
    const names = data.names.map((name) => name.toLowerCase());
    const exact = names.indexOf(wanted);
    const row = !wanted ? -1 : exact >= 0 ? exact : names.findIndex((name) => name.includes(wanted));
    byId("found").textContent = row >= 0 ? describe(row).join(" · ") : wanted && "No such place";
    mark(row);
  }

  function update() {
    drawTrace();
    byId("reading").textContent = `At wavelengths of ${band().label}, ${band().words}`;
    slider.setAttribute("aria-valuetext", band().label);
    figures.forEach((figure, side) => {
      const [panel, title] = [band().panels[side], exposure().titles[side]];
      figure.querySelector("figcaption").textContent = title;
      if (!data.paths) return Object.assign(figure.querySelector("img"), { src: panel.src, alt: title });
      const map = figure.querySelector("svg");
      map.setAttribute("aria-label", title);
      const shapes = [...map.children];
      panel.values.forEach((value, row) => shapes[row].setAttribute("fill", colour(value, panel.limit)));
      const labels = [short(-panel.limit), exposure().units[side], short(panel.limit)];
      figure.querySelectorAll(".ends span").forEach((span, at) => (span.textContent = labels[at]));
    });
    if (data.paths) find();
  }

  function hover(event) {
    const row = event.target.dataset.row;
    tip.hidden = row === undefined;
    if (tip.hidden) return find();
    mark(row);
    tip.textContent = describe(row).join("\n");
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${event.clientY + 16}px`;
  }

  for (const each of data.exposures) chooser.add(new Option(each.name));
  for (const figure of data.paths ? figures : []) {
    const map = figure.querySelector("svg");
    data.paths.forEach((d, row) => add(map, "path", { d, "data-row": row }));
    add(map, "path", { class: "chosen" });
    map.style.setProperty("--edge", data.paths.length < 700 ? 0.6 : 0.15);
    figure.querySelector(".ramp").style.background = `linear-gradient(to right, ${data.colours.join()})`;
    for (const type of ["pointermove", "pointerdown", "pointerleave"]) map.addEventListener(type, hover);
  }
  byId("find")?.addEventListener("input", find);
  slider.addEventListener("input", update);
  chooser.addEventListener("change", update);
  addEventListener("resize", drawTrace);
  byId("explorer").hidden = false;
  update();
})();
