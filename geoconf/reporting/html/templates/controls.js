const maps = [...document.querySelectorAll(".map")].map((figure, number) => new Choropleth(figure, number));
const [tip, found, finder, stepper] = ["tip", "found", "find", "period"].map((id) => document.getElementById(id));
const fullName = (region) => data.names[region] + (data.codes[region] ? ` (${data.codes[region]})` : "");

function describe(region, map) {
  const at = cell(region), observed = data.observed[at], plain = (value) => value.toLocaleString("en", { maximumFractionDigits: 9 });
  const fixed = (value, decimals = data.decimals) => value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  const [risk, low, high] = data.risk.map((values) => values[at]);
  const lines = [[fullName(region), data.periods[state.period]].filter(Boolean).join(", ")];
  if (observed === null) lines.push(data.counts ? "Count not shown" : "Not observed");
  else lines.push(`Observed ${plain(observed)}` + (data.counts && data.expected[at] !== null ? `, expected ${plain(data.expected[at])}` : ""));
  if (risk === null) lines.push("No estimate");
  else lines.push(`${data.measure} ${fixed(risk)} (95% interval: ${fixed(low)} to ${fixed(high)})${data.raised[at] === "1" ? ", probably raised" : ""}`);
  for (const { name, decimals, values } of data.further) {
    if (values[0][at] === null) continue;
    const [estimate, lower, upper] = values.map((column) => fixed(column[at], decimals));
    lines.push(`${name} ${estimate} (${lower} to ${upper})`);
  }
  if (data.unreliable[at] === "1") lines.push("Unreliable: the interval is wider than the rate");
  if (map !== maps[0]) {
    const name = map.layer.classes[at];
    lines.push(`${map.layer.title}: ${map.layer.labels[name] ?? "no data"}${map.layer.unsure[at] === "1" ? ", but cannot be told from zero" : ""}`);
  }
  return lines;
}

function choose(region, map = maps[0]) {
  state.chosen = region;
  for (const each of maps) each.chosen.setAttribute("d", data.paths[region] ?? "");
  found.textContent = region < 0 ? "" : describe(region, map).join(". ");
}

function showTip(region, map, x, y) {
  tip.hidden = region < 0;
  if (tip.hidden) return;
  tip.textContent = describe(region, map).join("\n");
  tip.style.left = `${Math.max(4, Math.min(x + 14, innerWidth - tip.offsetWidth - 18))}px`;
  tip.style.top = `${y + 18 + tip.offsetHeight > innerHeight ? y - tip.offsetHeight - 12 : y + 18}px`;
}

/* The nearest region in a direction, with sideways distance counting more. */
function neighbour(region, [across, down], view) {
  const [x, y] = region < 0 ? [view[0] + view[2] / 2, view[1] + view[3] / 2] : centre(region);
  let [best, least] = [region, Infinity];
  data.paths.forEach((_, other) => {
    const [dx, dy] = [centre(other)[0] - x, centre(other)[1] - y], ahead = dx * across + dy * down;
    const cost = Math.abs(ahead) + 2 * Math.abs(dx * down - dy * across);
    if ((ahead > 0 || region < 0) && cost < least) [best, least] = [other, cost];
  });
  return best;
}

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
for (const map of maps) {
  const on = (type, handle, options) => map.svg.addEventListener(type, handle, options);
  let grip = null, dragged = false;
  on("pointerdown", (event) => ([grip, dragged] = [map.point(event), false]));
  on("pointermove", (event) => {
    const [x, y] = map.point(event), [left, top, width, height] = map.view;
    if (grip && event.buttons && width < data.view[2] && (dragged ||= Math.hypot(x - grip[0], y - grip[1]) > width / 100)) {
      tip.hidden = true;
      map.move([left + grip[0] - x, top + grip[1] - y, width, height]);
    } else if (event.pointerType !== "touch") showTip(regionAt(x, y), map, event.clientX, event.clientY);
  });
  on("click", (event) => {
    if (dragged) return;
    choose(regionAt(...map.point(event)), map);
    showTip(state.chosen, map, event.clientX, event.clientY);
  });
  on("pointerleave", (event) => event.pointerType === "touch" || (tip.hidden = true));
  on("blur", () => (tip.hidden = true));
  on("dblclick", (event) => map.zoom(2, map.point(event)));
  on("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    map.zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, map.point(event));
  }, { passive: false });
  on("keydown", (event) => {
    const factor = { "+": 2, "=": 2, "-": 0.5, 0: 0, Escape: 0 }[event.key];
    if (factor !== undefined) return map.zoom(factor, state.chosen < 0 ? undefined : centre(state.chosen));
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    choose(neighbour(state.chosen, ARROWS[event.key], map.view), map);
    map.reveal(state.chosen, false);
    const place = map.chosen.getBoundingClientRect();
    showTip(state.chosen, map, place.right, place.bottom);
  });
}
addEventListener("scroll", () => (tip.hidden = true));

const simple = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase().trim();
let known;
finder.addEventListener("input", () => {
  known ??= data.names.map((name, region) => [fullName(region), name, data.codes[region]].map(simple));
  const wanted = simple(finder.value), regions = wanted ? [...known.keys()] : [];
  const exact = regions.filter((region) => known[region].includes(wanted));
  const matches = exact.length ? exact : regions.filter((region) => known[region][0].includes(wanted));
  document.getElementById("matches").replaceChildren(...matches.slice(0, 30).map((region) => new Option(fullName(region))));
  choose(matches[0] ?? -1);
  if (matches.length) maps[0].reveal(matches[0], true);
  else maps[0].zoom(0);
  if (wanted && !matches.length) found.textContent = "No such place.";
  if (matches.length > 1) found.append(`. This is the first of ${matches.length} matches.`);
});

function showPeriod() {
  const name = data.periods[state.period];
  document.getElementById("period-name").textContent = name;
  stepper.setAttribute("aria-valuetext", name);
  for (const each of document.querySelectorAll("[data-period]")) each.hidden = Number(each.dataset.period) !== state.period;
}
stepper?.addEventListener("input", () => {
  state.period = stepper.valueAsNumber;
  showPeriod();
  for (const map of maps) map.draw();
  choose(state.chosen);
});
if (stepper) showPeriod();

/* Each switch between ratios and rates sets all maps that have both, and the other switches. */
const switches = [...document.querySelectorAll(".measure input")];
function showMeasure(measure) {
  for (const input of switches) input.checked = input.value === measure;
  for (const map of maps.filter((each) => each.layer.measures)) {
    map.layer = data.layers[map.layer.measures[measure]];
    map.draw();
  }
}
for (const input of switches) input.addEventListener("change", () => showMeasure(input.value));
if (switches.some((input) => input.checked && input.value === "rate")) showMeasure("rate");

document.querySelectorAll(".scales").forEach((section, which) => {
  const slider = section.querySelector(".scale"), own = maps.filter((map) => section.contains(map.figure) && map.figure.matches(".band"));
  function showBand() {
    const band = data.bands[which][slider.valueAsNumber];
    section.querySelector(".reading").textContent = band.words;
    slider.setAttribute("aria-valuetext", band.label);
    for (const end of ["x1", "x2"]) section.querySelector(".marker").setAttribute(end, `${band.place}%`);
    own.forEach((map, side) => {
      if (map.layer === data.layers[band.layers[side]]) return;
      map.layer = data.layers[band.layers[side]];
      map.draw();
    });
  }
  slider.addEventListener("input", showBand);
  showBand();
});

addEventListener("resize", () => maps.forEach((map) => map.move(map.view)));
matchMedia("print").addEventListener("change", () => maps.forEach((map) => map.zoom(0)));
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((each) => (each.open = true)));
