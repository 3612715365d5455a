/* The pointer, the keys, the sliders and the switches. */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOM_KEYS = { "+": 2, "=": 2, "-": 0.5, 0: 0, Escape: 0 };

/* The nearest region in a direction, with sideways distance counting more. */
function neighbour(region, [across, down], [left, top, width, height]) {
  const [x, y] = region < 0 ? [left + width / 2, top + height / 2] : centre(region);
  let best = region;
  let least = Infinity;
  data.paths.forEach((_, other) => {
    const dx = centre(other)[0] - x;
    const dy = centre(other)[1] - y;
    const ahead = dx * across + dy * down;
    const cost = Math.abs(ahead) + 2 * Math.abs(dx * down - dy * across);
    if ((ahead > 0 || region < 0) && cost < least) {
      best = other;
      least = cost;
    }
  });
  return best;
}

function followPointer(map) {
  const on = (type, handle, options) => map.svg.addEventListener(type, handle, options);
  let grip = null;
  let isDragged = false;
  on("pointerdown", (event) => {
    grip = map.point(event);
    isDragged = false;
  });
  on("pointermove", (event) => {
    const [x, y] = map.point(event);
    const [left, top, width, height] = map.view;
    const isHeld = grip && event.buttons && width < data.view[2];
    if (isHeld) isDragged ||= Math.hypot(x - grip[0], y - grip[1]) > width / 100;
    if (isHeld && isDragged) {
      hideTip();
      map.move([left + grip[0] - x, top + grip[1] - y, width, height]);
    } else if (event.pointerType !== "touch") {
      showTip(regionAt(x, y), map, event.clientX, event.clientY);
    }
  });
  on("click", (event) => {
    if (isDragged) return;
    choose(map.placeAt(event), map);
    showTip(state.chosen, map, event.clientX, event.clientY);
  });
  on("pointerleave", (event) => {
    if (event.pointerType !== "touch" && !pinnedOn) hideTip();
  });
  on("dblclick", (event) => map.zoom(2, map.point(event)));
  on("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    map.zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, map.point(event));
  }, { passive: false });
}

function followKeys(map) {
  map.svg.addEventListener("keydown", (event) => {
    if (event.key in ZOOM_KEYS) map.zoomOnChosen(ZOOM_KEYS[event.key]);
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    choose(neighbour(state.chosen, ARROWS[event.key], map.view), map);
    map.reveal(state.chosen);
    pinTip(map);
  });
}

for (const map of maps) {
  followPointer(map);
  followKeys(map);
  map.figure.addEventListener("moved", () => pinnedOn === map && pinTip(map));
}
addEventListener("pointerdown", (event) => event.target.closest(".map, .controls") || hideTip());

/* After a control has changed what the maps show, no words may tell of what they showed before. */
function refreshWords() {
  if (state.chosen >= 0) choose(state.chosen, pinnedOn ?? mainMap);
  if (pinnedOn) pinTip(pinnedOn);
  else hideTip();
}

function showLayer(map, layer) {
  if (map.layer === layer) return;
  map.layer = layer;
  map.draw();
}

const stepper = document.getElementById("period");
function showPeriod() {
  const hasMoved = state.period !== stepper.valueAsNumber;
  state.period = stepper.valueAsNumber;
  document.getElementById("period-name").textContent = data.periods[state.period];
  stepper.setAttribute("aria-valuetext", data.periods[state.period]);
  for (const part of document.querySelectorAll("[data-period]")) part.hidden = Number(part.dataset.period) !== state.period;
  if (hasMoved) maps.forEach((map) => map.draw());
  refreshWords();
}
stepper?.addEventListener("input", showPeriod);

/* Each switch between ratios and rates sets all maps that have both, and the other switches. */
const switches = [...document.querySelectorAll(".measure input")];
function showMeasure(measure) {
  for (const input of switches) input.checked = input.value === measure;
  for (const map of maps) {
    if (map.layer.measures) showLayer(map, data.layers[map.layer.measures[measure]]);
  }
  refreshWords();
}
for (const input of switches) input.addEventListener("change", () => showMeasure(input.value));

const scaleSections = [...document.querySelectorAll(".scales")];
function showBand(section, exposure) {
  const slider = section.querySelector(".scale");
  const band = data.bands[exposure][slider.valueAsNumber];
  section.querySelector(".reading").textContent = band.words;
  slider.setAttribute("aria-valuetext", band.label);
  for (const end of ["x1", "x2"]) section.querySelector(".marker").setAttribute(end, `${band.position}%`);
  const bandMaps = maps.filter((map) => section.contains(map.figure) && map.figure.matches(".band"));
  bandMaps.forEach((map, side) => showLayer(map, data.layers[band.layers[side]]));
  refreshWords();
}
scaleSections.forEach((section, exposure) => {
  section.querySelector(".scale").addEventListener("input", () => showBand(section, exposure));
});

/* Make the maps show what the controls say. After Back, a browser may have put the controls where they were. */
function followControls() {
  if (stepper) showPeriod();
  if (switches.length) showMeasure(switches.find((input) => input.checked).value);
  scaleSections.forEach(showBand);
}
followControls();
addEventListener("pageshow", () => setTimeout(followControls));

addEventListener("resize", () => maps.forEach((map) => map.move(map.view)));
matchMedia("print").addEventListener("change", () => maps.forEach((map) => map.showFirstView()));
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((details) => (details.open = true)));
