// One firm: its figures, its charts and what the checks found in its data.

const LONGEST_JOINED_DAYS = 100;

function showFirm(data, firm) {
  byId("firm-name").textContent = [firm.ticker, firm.name].filter(Boolean).join(" · ");
  const about = [firm.sector, firm.date, firm.currency];
  byId("firm-about").textContent = about.filter(Boolean).join(" · ");
  const findings = data.findings.filter((row) => row.ticker === firm.ticker);
  const warnings = warningsOf(data, firm, findings).map((text) => element("p", {}, text));
  byId("firm-warnings").replaceChildren(...warnings);
  showFigures(byId("firm-figures"), [
    ["Distance", distanceOf(firm), interval(firm, "distance_to_default", twoPlaces)],
    ["PD, risk-neutral", riskNeutralPd(firm)],
    ["Empirical PD", probability(firm.pd_empirical), firm.implied_rating ?? ""],
    ["Merton spread", basisPoints(firm.credit_spread)],
    ["Equity", money(firm.equity)],
    ["Default point", money(firm.default_point), firm.balance_sheet_date ?? ""],
    ["Assets", money(firm.asset_value)],
    ["Asset volatility", percent(firm.asset_vol)],
  ]);
  drawHistory(withBreaks(data.seriesOf(firm)));
  drawCurves(Object.hasOwn(data.curves, firm.ticker) ? data.curves[firm.ticker] : {});
  showFindings(findings);
}

const flagsOf = (firm) => firm.flags?.split(",").filter(Boolean) ?? [];
const distanceOf = (firm) => (firm.status === "no_debt" ? "no debt" : twoPlaces(firm.safety));
const riskNeutralPd = (firm) =>
  firm.status === "ok" && firm.pd === 0 ? "<1e-300%" : probability(firm.pd);

function warningsOf(data, firm, findings) {
  const warnings = [];
  if (firm.group === "not_priced") {
    warnings.push(`Last priced on ${firm.date}. What follows is of that day, and is not current.`);
  }
  const listed = data.validation?.defaulters.find((row) => row.ticker === firm.ticker);
  if (listed) warnings.push(`The list of defaults has this ticker, on ${listed.default_date}.`);
  if (firm.status !== "ok") warnings.push(data.statuses[firm.status] ?? words(firm.status));
  for (const flag of flagsOf(firm)) {
    const found = findings.find((row) => row.check === flag);
    const meaning = found ? `On ${found.date}: ${found.seen}.` : data.flags[flag];
    warnings.push([`⚑ ${flag}`, meaning].filter(Boolean).join(". "));
  }
  return warnings;
}

// A blank point in each long absence, so that no line is drawn across it.
function withBreaks(series) {
  const absent = series.day.map((day, i) => series.day[i + 1] - day > LONGEST_JOINED_DAYS);
  const broken = (name, values) =>
    values.flatMap((value, i) =>
      absent[i] ? [value, name === "day" ? value + 1 : null] : [value],
    );
  return Object.fromEntries(Object.entries(series).map(([name, all]) => [name, broken(name, all)]));
}

function drawHistory(series) {
  const days = series.day.map((day) => isoDate(day * DAY));
  const xaxis = dateAxis(days);
  const logMoney = (value) => money(10 ** value);
  chart(
    "assets-chart",
    [
      line("Assets", days, series.log_assets, BLUE, logMoney),
      line("Default point", days, series.log_default_point, RED, logMoney),
    ],
    { xaxis, yaxis: logAxis([...series.log_assets, ...series.log_default_point], logMoney) },
  );
  const distance = line("Distance", days, series.distance, BLUE, twoPlaces);
  distance.text = distance.text.map((text, i) => {
    const bounds = { at_lower: series.lower[i], at_upper: series.upper[i] };
    return `${text} ${interval(bounds, "at", twoPlaces)}`;
  });
  chart("distance-chart", [band(days, series.lower, series.upper), distance], {
    xaxis,
    yaxis: { rangemode: "tozero" },
  });
  const chances = [line("Risk-neutral", days, series.log_pd, BLUE, powerOfTen)];
  if (series.log_pd_empirical.some((value) => value != null)) {
    chances.push(line("Empirical", days, series.log_pd_empirical, AMBER, powerOfTen));
  }
  const logarithms = chances.flatMap((trace) => trace.y);
  chart("pd-chart", chances, { xaxis, yaxis: logAxis(logarithms, powerOfTen, 0) });
}

function drawCurves(curves) {
  const traces = Object.entries(curves).map(([model, points], i) =>
    line(words(model), column(points, 0), column(points, 1), PALETTE[i], probability, {
      mode: "lines+markers",
    }),
  );
  chart("curve-chart", traces, {
    empty: "No curve for this day.",
    xaxis: { rangemode: "tozero", hoverformat: "g", zeroline: false },
    yaxis: { rangemode: "tozero", tickformat: ".2~p", ...tinyCurveAxis(traces) },
  });
}

// Plotly would label a safe firm's axis with a run of zeros.
function tinyCurveAxis(traces) {
  const top = Math.max(0, ...traces.flatMap((trace) => trace.y));
  return top < 1e-5 ? { tickvals: [0, top], ticktext: ["0%", probability(top)] } : {};
}

function showFindings(findings) {
  const parent = byId("firm-findings");
  parent.replaceChildren();
  if (!findings.length) return;
  const all = findings[0].of;
  const some = findings.length < all ? `${findings.length} of ${count(all)}` : all;
  const inside = element("div");
  parent.append(element("details", {}, element("summary", {}, `Data findings (${some})`), inside));
  new Table(inside, { label: "The firm's data findings" }).show(findings, [
    { heading: "Date", key: "date", style: "text" },
    { heading: "Check", key: "check", style: "text" },
    { heading: "Action", key: "action", style: "text" },
    { heading: "Seen", key: "seen", style: "prose" },
  ]);
}
