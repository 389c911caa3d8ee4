// The charts' common look, over plotly.js.

const [BLUE, RED, AMBER, GREEN, PURPLE, GREY] = [
  "#1d5fae",
  "#b3261e",
  "#c77700",
  "#1c7048",
  "#7a4fb5",
  "#8793a3",
];
const PALETTE = [BLUE, AMBER, GREEN, PURPLE, RED, GREY];

// Plotly reads a little HTML in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

const hasAny = (values) => values.some((value) => value != null);

function line(name, x, y, color, format, { dash, ...others } = {}) {
  return {
    name: plain(name),
    x,
    y,
    // A line through a single point would not show.
    mode: y.filter((value) => value != null).length > 1 ? "lines" : "markers",
    line: { color, dash, width: 1.7 },
    marker: { color, size: 5 },
    text: y.map((value) => (value == null ? BLANK : format(value))),
    hovertemplate: "%{text}",
    ...others,
  };
}

// A closed outline for each unbroken stretch, so that a gap in the estimates is not shaded.
function band(x, lower, upper) {
  const stretches = [[]];
  x.forEach((_, i) => {
    if (lower[i] != null && upper[i] != null) stretches.at(-1).push(i);
    else if (stretches.at(-1).length) stretches.push([]);
  });
  const around = (there, back) =>
    stretches.flatMap((at) => [
      ...at.map((i) => there[i]),
      ...at.map((i) => back[i]).reverse(),
      null,
    ]);
  return {
    x: around(x, x),
    y: around(lower, upper),
    mode: "none",
    fill: "toself",
    fillcolor: "rgba(29, 95, 174, 0.16)",
    hoverinfo: "skip",
    showlegend: false,
  };
}

// At least a week wide, or plotly would mark a new panel's one day in milliseconds.
function dateAxis(days) {
  if (!days.length) return {};
  const [first, last] = [Date.parse(days[0]), Date.parse(days.at(-1))];
  const margin = last - first < 7 * DAY ? 4 * DAY : 0;
  return { type: "date", nticks: 6, range: [isoDate(first - margin), isoDate(last + margin)] };
}

// An axis for values that are already base-10 logarithms, with round ticks.
function logAxis(logarithms, format, most = Infinity) {
  const known = logarithms.filter((value) => value != null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const middle = (low + high) / 2;
  const half = Math.max(0.55 * (high - low), 0.3);
  const stride = Math.ceil(half / 2.5);
  const within = half < 0.45 ? [1, 1.5, 2, 3, 5, 7] : half < 1 ? [1, 2, 5] : [1];
  const ticks = [];
  for (
    let power = stride * Math.floor((middle - half) / stride);
    power <= high + 1;
    power += stride
  ) {
    ticks.push(...within.map((digit) => power + Math.log10(digit)));
  }
  const tickvals = ticks.filter((tick) => tick <= most);
  const range = [middle - half, middle + half];
  return { range, tickvals, ticktext: tickvals.map(format), zeroline: false };
}

// An axis from zero. Plotly's own labels would write a billion as "G" or "B".
function moneyAxis(amounts) {
  const top = amounts.reduce((most, amount) => Math.max(most, amount ?? 0), 0);
  const power = 10 ** Math.floor(Math.log10(top));
  const step = power * [0.25, 0.5, 1, 2, 2.5].find((multiple) => top <= 4 * multiple * power);
  const tickvals = [0, 1, 2, 3, 4].map((steps) => steps * step);
  return { rangemode: "tozero", tickvals, ticktext: tickvals.map(money) };
}

function chart(id, traces, { xaxis, yaxis, empty = "No estimates.", ...others } = {}) {
  const box = byId(id);
  if (!traces.some((trace) => hasAny(trace.y))) {
    Plotly.purge(box);
    box.replaceChildren(aside(empty));
    return;
  }
  box.querySelector(":scope > .aside")?.remove();
  const axis = {
    automargin: true,
    fixedrange: true,
    ticklabelstandoff: 4,
    gridcolor: "#edf0f4",
    zerolinecolor: GREY,
  };
  const layout = {
    margin: { l: 8, r: 8, t: 24, b: 8 },
    font: { family: getComputedStyle(box).fontFamily, size: 11, color: "#5a6675" },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    dragmode: false,
    xaxis: { ...axis, hoverformat: "%Y-%m-%d", ...xaxis },
    yaxis: { ...axis, ...yaxis },
    ...others,
  };
  Plotly.react(box, traces, layout, { displayModeBar: false, responsive: true });
}
