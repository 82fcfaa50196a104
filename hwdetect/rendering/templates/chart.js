// The chart. Times are seconds on the report's own clock, so the browser's zone plays no part.
// No name from a file is handed to Plotly, which would read markup in it.
const element = (id) => document.getElementById(id);
const charts = JSON.parse(element("charts").textContent);
const plot = element("chart");
const picker = element("series");
const stamp = (seconds) => new Date(seconds * 1000).toISOString().slice(0, 19).replace("T", " ");
const FLATTENED = 8; // a peak this many times the top of the band would squash it
let highlighted = null; // the chosen incident's start and end

function timesOf(chart) {
  let time = chart.start;
  return chart.observed.map((_, at) => (at ? (time += chart.steps[at - 1] * chart.unit) : time));
}

// The runs of positions at which `holds` is true, as [first, last].
function runs(length, holds) {
  const found = [];
  for (let at = 0; at < length; at++) {
    if (!holds(at)) continue;
    if (at && holds(at - 1)) found[found.length - 1][1] = at;
    else found.push([at, at]);
  }
  return found;
}

// One closed outline for each run, so that no fill crosses a gap.
function area(outlines, style) {
  const [x, y] = [0, 1].map((axis) => outlines.flatMap((outline) => [...outline.map((point) => point[axis]), null]));
  return { x, y, mode: "lines", fill: "toself", line: { width: 0 }, hoverinfo: "skip", ...style };
}

// The vertical axis for what lies between two times. The logarithmic one is linear below the top of the band,
// so that zero has a place on it and the band keeps its height under a flood.
function axisFor(chart, times, from, to) {
  const within = (values) => values.filter((value, at) => value !== null && times[at] >= from && times[at] <= to);
  const seen = [chart.observed, chart.lower, chart.upper, chart.alert_lower, chart.alert_upper].flatMap(within);
  const low = seen.reduce((a, b) => Math.min(a, b), seen[0] ?? 0);
  const high = seen.reduce((a, b) => Math.max(a, b), seen[0] ?? 1);
  const tops = within(chart.upper).sort((a, b) => a - b);
  const knee = Math.abs(tops[tops.length >> 1] ?? 0) || 1;
  const choice = element("axis").value;
  const logarithmic = choice === "log" || (choice === "auto" && high > FLATTENED * knee);
  const place = (value) => (value === null || !logarithmic ? value : Math.asinh((2 * value) / knee));
  const margin = (place(high) - place(low)) * 0.08 || 1;
  const layout = { range: [place(low) - margin / 2, place(high) + margin], fixedrange: true, zeroline: false };
  if (logarithmic) {
    const ticks = [0];
    for (let tick = 10 ** Math.round(Math.log10(knee / 2)); tick < 10 * high; tick *= 10) ticks.push(tick);
    layout.tickvals = ticks.map(place);
    layout.ticktext = ticks.map((tick) => tick.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 }));
  }
  return { place, layout };
}

// Over weeks the line that alerts would be a smear, so each few pixels get its median.
function steadied(values, times, interval, span) {
  const STEPS = 120;
  if (span < 5 * STEPS * interval) return values;
  const step = (at) => Math.floor(times[at] * STEPS / span);
  const buckets = new Map();
  values.forEach((value, at) => {
    if (value !== null) (buckets.get(step(at)) ?? buckets.set(step(at), []).get(step(at))).push(value);
  });
  buckets.forEach((bucket) => bucket.sort((a, b) => a - b));
  return values.map((value, at) => (value === null ? null : buckets.get(step(at))[buckets.get(step(at)).length >> 1]));
}

function traces(chart, times, place, span) {
  const x = times.map(stamp);
  const edge = (values, first, last) => values.slice(first, last + 1).map((value, at) => [x[first + at], place(value)]);
  const band = runs(x.length, (at) => chart.upper[at] !== null).map(([first, last]) => [
    ...edge(chart.upper, first, last),
    ...edge(chart.lower, first, last).reverse(),
  ]);
  const gaps = runs(x.length, (at) => chart.observed[at] === null).map(([first, last]) => {
    const end = stamp(times[last] + chart.interval);
    return [[x[first], 0], [x[first], 1], [end, 1], [end, 0]];
  });
  const line = (name, values, style, more) => ({
    name, x, y: values.map(place), customdata: values, mode: "lines", line: style, hovertemplate: "%{customdata:,}", ...more,
  });
  const points = (name, positions, marker, more) => ({
    name, x: positions.map((at) => x[at]), y: positions.map((at) => place(chart.observed[at])), mode: "markers", marker, ...more,
  });
  const alertStyle = { color: "rgba(198,47,47,0.65)", width: 1, shape: "hvh" };
  return [
    area(gaps, { name: "not captured", fillcolor: "rgba(120,130,145,0.14)", yaxis: "y2" }),
    area(band, { name: "band", fillcolor: "rgba(37,99,168,0.18)" }),
    line("alert line", steadied(chart.alert_upper, times, chart.interval, span), alertStyle, { legendgroup: "alert" }),
    line("lower alert line", steadied(chart.alert_lower, times, chart.interval, span).map((value) => value || null), alertStyle, { legendgroup: "alert", showlegend: false }),
    line("expected", chart.expected, { color: "#2563a8", width: 1 }),
    line("observed", chart.observed, { color: "#1c2430", width: 1 }),
    points("flagged", chart.alerts, { color: "#c62f2f", size: 7 }, { hoverinfo: "skip" }),
    points("excused", chart.excused.map(([at]) => at), { color: "#2e7d4f", size: 8, symbol: "circle-open" }, {
      customdata: chart.excused.map(([, reason]) => reason), hovertemplate: "%{customdata}",
    }),
    points("labelled attack", chart.attacks.map(([at]) => at), { color: "#d98a00", symbol: "triangle-down", size: 7 }, {
      y: chart.attacks.map(() => 0.985), yaxis: "y2",
      customdata: chart.attacks.map(([, count]) => count), hovertemplate: "%{customdata:,} sessions",
    }),
  ].filter((trace) => trace.x.length);
}

function draw(from, to) {
  const chart = charts[picker.value];
  const times = timesOf(chart);
  from ??= times[0] ?? 0;
  to ??= (times[times.length - 1] ?? 0) + chart.interval;
  const axis = axisFor(chart, times, from, to);
  const shapes = highlighted ? [{
    type: "rect", yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 }, fillcolor: "rgba(198,47,47,0.10)",
    x0: stamp(highlighted.start - chart.interval / 2), x1: stamp(highlighted.end - chart.interval / 2),
  }] : [];
  return Plotly.react(plot, traces(chart, times, axis.place, to - from), {
    margin: { l: 48, r: 8, t: 30, b: 44 }, hovermode: "x unified", dragmode: "zoom", shapes, showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { type: "date", range: [stamp(from), stamp(to)] },
    yaxis: axis.layout,
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
  }, { displayModeBar: false, responsive: true, doubleClick: false });
}

function redraw() {
  const [from, to] = plot.layout.xaxis.range.map((text) => {
    const [day, time = ""] = String(text).split(" ");
    return Date.parse(`${day}T${time + "00:00:00".slice(time.length)}Z`) / 1000;
  });
  return draw(from, to);
}

picker.addEventListener("change", redraw);
element("axis").addEventListener("change", redraw);
element("whole").addEventListener("click", () => draw());
draw().then(() => {
  plot.on("plotly_relayout", (change) => "xaxis.range[0]" in change && redraw());
  plot.on("plotly_doubleclick", () => draw());
});
