/* Finding a place by what a reader would type: "Cook County", "Polk, Iowa", "St Louis", or a code. */
const MOST_SUGGESTIONS = 30;

/* The words of some text, without case, accents or punctuation. */
function wordsOf(text) {
  const plain = text.normalize("NFKD").replace(/[\u0300-\u036f'’]/g, "").toLowerCase();
  return plain.split(/[^\p{L}\p{N}\p{M}]+/u).filter(Boolean).map((word) => (word === "saint" ? "st" : word));
}

let wordsOfRegions;
function searchable() {
  wordsOfRegions ??= data.names.map((name, region) => ({
    own: wordsOf(name.split(",")[0]),
    all: wordsOf(`${fullName(region)} ${data.keywords[region] ?? ""}`),
  }));
  return wordsOfRegions;
}

/* How well a region suits the typed words, as numbers that are compared in turn. A whole word beats the start of one. */
function suitability(typed, region) {
  const { own, all } = searchable()[region];
  const whole = typed.filter((word) => all.includes(word)).length;
  const begun = typed.filter((word) => all.some((known) => known.startsWith(word))).length;
  const isNamedInFull = own.every((word) => typed.includes(word));
  const isRunTogether = own.join("") === typed.join("");
  // A word such as "County" may be in no name, so the rest will do if it is a place's whole name.
  if (begun < typed.length && !(isNamedInFull && own.length) && !isRunTogether) return null;
  return isRunTogether ? [typed.length, typed.length, 1] : [begun, whole, Number(isNamedInFull)];
}

function compare(first, second) {
  return first.map((value, at) => value - second[at]).find((gap) => gap !== 0) ?? 0;
}

/* The regions that suit some text best, from the largest, and the others that might be meant. */
function search(text) {
  const typed = wordsOf(text);
  const size = (region) => data.expected[region] ?? data.observed[region] ?? 0;
  const scored = data.names.map((_, region) => [region, typed.length ? suitability(typed, region) : null]);
  const possible = scored.filter(([, score]) => score);
  possible.sort(([first, firstScore], [second, secondScore]) => compare(secondScore, firstScore) || size(second) - size(first));
  const best = possible.filter(([, score]) => compare(score, possible[0][1]) === 0);
  return { best: best.map(([region]) => region), possible: possible.map(([region]) => region) };
}

const finder = document.getElementById("find");
const mainMap = maps.find((map) => map.figure.matches(".main"));

function showSearch() {
  const { best, possible } = search(finder.value);
  const suggestions = possible.slice(0, MOST_SUGGESTIONS).map((region) => new Option(fullName(region)));
  document.getElementById("matches").replaceChildren(...suggestions);
  hideTip();
  if (!best.length) {
    choose(-1, mainMap, finder.value.trim() ? "No such place." : "");
    mainMap.zoom(0);
    return;
  }
  choose(best[0], mainMap, best.length > 1 ? `, the first of ${best.length} matches` : "");
  mainMap.closeInOn(best[0]);
  if (mainMap.svg.getBoundingClientRect().bottom > innerHeight) document.getElementById("controls-of-the-map").scrollIntoView();
  pinTip(mainMap);
}
finder.addEventListener("input", showSearch);
