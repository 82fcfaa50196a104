// The list of incidents: choosing one, linking to it, sorting and filtering.
const rows = [...document.querySelectorAll(".incident")];
const NUMERIC = ["rank", "start", "length", "score", "rate", "impact"];
let picked = null; // on the timeline: a service (empty for any), and a start and end

function markChosen(selector, chosen) {
  document.querySelectorAll(selector).forEach((other) => other.classList.toggle("chosen", other === chosen));
}

function choose(row) {
  markChosen(".incident", row);
  picker.value = row.dataset.chart;
  highlighted = { start: +row.dataset.start, end: +row.dataset.end };
  element("explanation").replaceChildren(row.querySelector("template").content.cloneNode(true));
  const margin = Math.max(highlighted.end - highlighted.start, 12 * charts[picker.value].interval);
  draw(highlighted.start - margin, highlighted.end + margin);
}

function followLink() {
  const row = rows.find((one) => `#${one.dataset.anchor}` === location.hash);
  if (!row) return false;
  choose(row);
  row.scrollIntoView({ block: "nearest" });
  element("explanation").scrollIntoView({ block: "nearest" });
  return true;
}

function isPicked(row) {
  const named = !picked.service || JSON.parse(row.dataset.names).includes(picked.service);
  return named && +row.dataset.start < picked.end && +row.dataset.end > picked.start;
}

function filter() {
  const words = element("filter").value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const text = `${row.dataset.names} ${row.querySelector("template").content.textContent}`.toLowerCase();
    const wanted = words.every((word) => text.includes(word)) && +row.dataset.rank >= +element("least").value;
    row.hidden = !wanted || (picked !== null && !isPicked(row));
  }
  const shown = rows.filter((row) => !row.hidden);
  element("shown").textContent = shown.length < rows.length ? `${shown.length} of ${rows.length}` : "";
  element("clear").hidden = picked === null;
  return shown;
}

function pickOnTimeline(button) {
  const service = button.closest(".lane").dataset.service;
  picked = { service, start: +(button.dataset.start ?? -Infinity), end: +(button.dataset.end ?? Infinity) };
  markChosen(".cell", button);
  element("clear").textContent = `✕ ${[service || "every service", button.title].filter(Boolean).join(": ")}`;
  const [first] = filter();
  if (first) location.hash = first.dataset.anchor;
}

function sortBy(button) {
  const name = button.dataset.sort;
  const heading = button.closest("th");
  const numeric = NUMERIC.includes(name);
  const before = heading.getAttribute("aria-sort");
  const ascending = before ? before === "descending" : !numeric || name === "start";
  document.querySelectorAll("#incidents th").forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  const compare = (a, b) => (numeric ? a - b : a.localeCompare(b, "en", { numeric: true }));
  const sorted = [...rows].sort((a, b) => (ascending ? 1 : -1) * compare(a.dataset[name], b.dataset[name]));
  rows[0].parentNode.append(...sorted);
}

if (rows.length) {
  const onClick = (selector, act) => document.querySelectorAll(selector).forEach((one) => one.addEventListener("click", () => act(one)));
  onClick(".incident", (row) => {
    location.hash = row.dataset.anchor;
    followLink();
  });
  onClick("#timeline button", pickOnTimeline);
  onClick("[data-sort]", sortBy);
  onClick("#clear", () => {
    picked = null;
    markChosen(".cell", null);
    filter();
  });
  element("filter").addEventListener("input", filter);
  element("least").addEventListener("change", filter);
  window.addEventListener("hashchange", followLink);
  if (!followLink()) choose(rows[0]);
}
