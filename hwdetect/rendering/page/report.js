"use strict";
// Times are seconds on the report's own clock, so the browser's zone plays no part.
// No name from a file is handed to Plotly, which would read markup in it.
(() => {
  const element = (id) => document.getElementById(id);
  const charts = JSON.parse(element("charts").textContent);
  const [plot, picker, logScale, explanation] = ["chart", "series", "log", "explanation"].map(element);
  const hint = explanation.textContent;
  const stamp = (seconds) => new Date(seconds * 1000).toISOString().slice(0, 19).replace("T", " ");
  let incident = null;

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
    const [x, y] = [0, 1].map((axis) => outlines.flatMap((outline) => [...outline.map((p) => p[axis]), null]));
    return { x, y, mode: "lines", fill: "toself", line: { width: 0 }, hoverinfo: "skip", ...style };
  }

  function traces(chart, times, least) {
    const x = times.map(stamp);
    const lift = (value) => (value === null || least === null ? value : Math.max(value, least));
    const edge = (values, first, last) => values.slice(first, last + 1).map((value, at) => [x[first + at], lift(value)]);
    const band = runs(x.length, (at) => chart.upper[at] !== null).map(([first, last]) => [
      ...edge(chart.upper, first, last),
      ...edge(chart.lower, first, last).reverse(),
    ]);
    const gaps = runs(x.length, (at) => chart.observed[at] === null).map(([first, last]) => {
      const end = stamp(times[last] + chart.interval);
      return [[x[first], 0], [x[first], 1], [end, 1], [end, 0]];
    });
    const line = (name, values, style) => ({
      name, x, y: values.map(lift), customdata: values, mode: "lines", line: style, hovertemplate: "%{customdata:,}",
    });
    return [
      area(gaps, { name: "not captured", fillcolor: "rgba(120,130,145,0.14)", yaxis: "y2" }),
      area(band, { name: "band", fillcolor: "rgba(37,99,168,0.18)" }),
      line("expected", chart.expected, { color: "#2563a8", width: 1 }),
      line("observed", chart.observed, { color: "#1c2430", width: 1 }),
      {
        name: "flagged", x: chart.alerts.map((at) => x[at]), y: chart.alerts.map((at) => lift(chart.observed[at])),
        mode: "markers", marker: { color: "#c62f2f", size: 7 }, hoverinfo: "skip",
      },
      {
        name: "labelled attack", x: chart.attacks.map(([at]) => x[at]), y: chart.attacks.map(() => 0.985), yaxis: "y2",
        customdata: chart.attacks.map(([, count]) => count), hovertemplate: "%{customdata:,} sessions",
        mode: "markers", marker: { color: "#d98a00", symbol: "triangle-down", size: 7 },
      },
    ].filter((trace) => trace.x.length);
  }

  // Fit the vertical axis to what lies between two times.
  function heights(chart, times, from, to, least) {
    const seen = [chart.observed, chart.upper, chart.lower].flatMap((values) =>
      values.filter((value, at) => value !== null && times[at] >= from && times[at] <= to));
    if (!seen.length) return undefined;
    const scaled = seen.map((value) => (least === null ? value : Math.log10(Math.max(value, least))));
    const [low, high] = [Math.min, Math.max].map((pick) => scaled.reduce((a, b) => pick(a, b)));
    const margin = (high - low) * 0.08 || 1;
    return [low - margin / 2, high + margin];
  }

  function draw(from, to) {
    const chart = charts[picker.value];
    const times = timesOf(chart);
    const least = logScale.checked ? chart.observed.reduce((a, b) => (b > 0 && b < a ? b : a), 1) / 2 : null;
    from ??= times[0] ?? 0;
    to ??= (times[times.length - 1] ?? 0) + chart.interval;
    const shapes = incident ? [{
      type: "rect", yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 }, fillcolor: "rgba(198,47,47,0.10)",
      x0: stamp(incident.start - chart.interval / 2), x1: stamp(incident.end - chart.interval / 2),
    }] : [];
    return Plotly.react(plot, traces(chart, times, least), {
      margin: { l: 48, r: 8, t: 30, b: 44 }, hovermode: "x unified", dragmode: "zoom", shapes, showlegend: true,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      xaxis: { type: "date", range: [stamp(from), stamp(to)] },
      yaxis: { type: least === null ? "linear" : "log", range: heights(chart, times, from, to, least), fixedrange: true, zeroline: false },
      yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    }, { displayModeBar: false, responsive: true, doubleClick: false });
  }

  const shownRange = () => plot.layout.xaxis.range.map((text) => {
    const [day, time = ""] = String(text).split(" ");
    return Date.parse(`${day}T${time + "00:00:00".slice(time.length)}Z`) / 1000;
  });

  function choose(button) {
    document.querySelectorAll(".chosen").forEach((other) => other.classList.remove("chosen"));
    button?.classList.add("chosen");
    if (button) picker.value = button.dataset.chart;
    incident = button?.dataset.start ? { start: +button.dataset.start, end: +button.dataset.end } : null;
    explanation.textContent = incident ? button.title : hint;
    if (!incident) return draw();
    const margin = Math.max(incident.end - incident.start, 12 * charts[picker.value].interval);
    return draw(incident.start - margin, incident.end + margin);
  }

  document.querySelectorAll(".list button").forEach((button) => button.addEventListener("click", () => {
    choose(button);
    element("detail").scrollIntoView({ block: "nearest" });
  }));
  picker.addEventListener("change", () => draw(...shownRange()));
  logScale.addEventListener("change", () => draw(...shownRange()));
  element("whole").addEventListener("click", () => choose(null));
  choose(document.querySelector(".service")).then(() => {
    plot.on("plotly_relayout", (change) => "xaxis.range[0]" in change && draw(...shownRange()));
    plot.on("plotly_doubleclick", () => choose(null));
  });
})();
