// One firm: its estimates, its charts and what the checks found in its data.

const LONGEST_JOINED_DAYS = 100;
const MERTON = { asset_value: "asset_value", asset_vol: "asset_vol" };
const CURVES = { "real-world": "Real-world", merton: "Merton's risk-neutral" };

function showFirm(data, firm) {
  byId("firm-name").textContent = [firm.ticker, firm.name].filter(Boolean).join(" · ");
  const about = [firm.sector, firm.date, firm.currency];
  byId("firm-about").textContent = about.filter(Boolean).join(" · ");
  const findings = data.findings.filter((row) => row.ticker === firm.ticker);
  const { serious, minor } = warningsOf(data, firm, findings);
  byId("firm-warnings").replaceChildren(...serious.map((text) => element("p", {}, text)));
  byId("firm-remarks").replaceChildren(...minor.map(aside));
  showEstimates(data, firm);
  showPosition(data, firm.position);
  drawHistory(withBreaks(data.seriesOf(firm)), data.kmv);
  drawCurves(Object.hasOwn(data.curves, firm.ticker) ? data.curves[firm.ticker] : {});
  showFirmAlerts(data.alerts.filter((alert) => alert.ticker === firm.ticker));
  showFindings(findings);
}

// First the real-world PD and what is behind it, and then Merton's risk-neutral estimates.
function showEstimates({ basis, kmv }, firm) {
  const mertons = [
    [
      "Distance",
      distanceText(firm.status === "no_debt" ? Infinity : firm.distance_to_default),
      interval(firm, "distance_to_default", twoPlaces),
    ],
    ["Default point", money(firm.default_point)],
  ];
  const kmvs = [
    ["KMV distance", distanceText(firm.safety)],
    ["KMV default point", money(firm.owed)],
  ];
  const scores = [
    ["Real-world PD", starred(probability(firm.pd_empirical), firm)],
    ["Implied rating", starred(firm.rating ?? BLANK, firm)],
  ];
  if (firm.fair_spread != null) {
    scores.push(["Fair spread", starred(basisPoints(firm.fair_spread), firm)]);
  }
  const riskNeutral = [
    ["Risk-neutral PD", riskNeutralPd(firm)],
    ["Merton spread", basisPoints(firm.credit_spread)],
  ];
  const scored = firm.pd_empirical != null || firm.rating != null;
  const lead = scored ? [...scores, ...(kmv ? kmvs : mertons)] : [...riskNeutral, ...mertons];
  const second = scored ? [...riskNeutral, ...(kmv ? mertons : [])] : [];
  showMetrics(byId("firm-lead"), lead);
  showMetrics(byId("firm-merton"), second);
  const { asset_value: assets, asset_vol: volatility } = scored ? basis : MERTON;
  showMetrics(byId("firm-metrics"), [
    ["Equity", money(firm.equity)],
    ["Assets", money(firm[assets])],
    ["Asset volatility", percent(firm[volatility])],
    ["Balance sheet", firm.balance_sheet_date ?? BLANK],
  ]);
}

function showPosition(data, position) {
  const metrics = position && [
    ["Exposure", money(position.exposure)],
    ["LGD", percent(position.lgd)],
    ["Expected loss", money(position.expected_loss), bookRemark(position, data)],
  ];
  showMetrics(byId("firm-position"), metrics ?? []);
}

const distanceText = (distance) => (distance === Infinity ? "no debt" : twoPlaces(distance));
const riskNeutralPd = (firm) =>
  firm.status === "ok" && firm.pd === 0 ? "<1e-300%" : probability(firm.pd);

function warningsOf(data, firm, findings) {
  const [warnings, minor] = [[], []];
  if (firm.group === "defaulted") {
    warnings.push(`It defaulted on ${firm.default_date}. What follows is of ${firm.date}.`);
  } else if (firm.group === "not_priced") {
    warnings.push(`Last priced on ${firm.date}. What follows is of that day, and is not current.`);
  } else if (firm.date < data.day) {
    warnings.push(`It has no price since ${firm.date}, and its estimates are of that day.`);
  }
  const listed = data.validation?.defaulters.find((row) => row.ticker === firm.ticker);
  if (listed && !firm.default_date) {
    warnings.push(`The list of defaults has this ticker, on ${listed.default_date}.`);
  }
  if (firm.status === "no_debt" && firm.owed > 0) {
    minor.push("It has no debt, so its real-world PD comes from its other liabilities.");
  } else if (firm.status !== "ok") {
    warnings.push(data.statuses[firm.status] ?? words(firm.status));
  }
  const say = (...parts) => parts.filter(Boolean).join(" ");
  for (const flag of split(firm.flags)) {
    const found = findings.find((row) => row.check === flag);
    const meaning = flagOf(data, flag)?.meaning;
    const text = say(`${flag}.`, meaning, found && `On ${found.date}: ${found.seen}.`);
    if (split(firm.serious_flags).includes(flag)) warnings.push(`${SERIOUS} ${text}`);
    else minor.push(`${MINOR} ${text}`);
  }
  for (const flag of split(firm.model_flags)) {
    const { severity, meaning } = flagOf(data, flag) ?? {};
    if (severity === "minor") minor.push(say(`${MINOR} ${flag}.`, meaning));
    else warnings.push(say(`* ${flag}.`, meaning));
  }
  return { serious: warnings, minor };
}

// A blank point in each long gap, so that no line is drawn across it.
function withBreaks(series) {
  const absent = series.day.map((day, i) => series.day[i + 1] - day > LONGEST_JOINED_DAYS);
  const broken = (name, values) =>
    values.flatMap((value, i) =>
      absent[i] ? [value, name === "day" ? value + 1 : null] : [value],
    );
  return Object.fromEntries(Object.entries(series).map(([name, all]) => [name, broken(name, all)]));
}

function drawHistory(series, kmv) {
  const days = series.day.map((day) => isoDate(day * DAY));
  // The days before the first estimate would leave the charts mostly empty.
  const first = series.log_assets.findIndex((value) => value != null);
  const xaxis = dateAxis(days.slice(Math.max(first, 0)));
  const logMoney = (value) => money(10 ** value);
  chart(
    "assets-chart",
    [
      line("Assets", days, series.log_assets, BLUE, logMoney),
      line("Default point", days, series.log_default_point, RED, logMoney),
    ],
    { xaxis, yaxis: logAxis([...series.log_assets, ...series.log_default_point], logMoney) },
  );
  drawDistances(series, days, xaxis, kmv);

  const realWorld = line("Real-world", days, series.log_pd_empirical, BLUE, powerOfTen);
  const color = hasAny(realWorld.y) ? GREY : BLUE;
  const riskNeutral = line("Risk-neutral", days, series.log_pd, color, powerOfTen);
  const pds = [realWorld, riskNeutral].filter((trace) => hasAny(trace.y));
  // A safe firm's risk-neutral PD may be 1e-80. It leaves the chart, or it would flatten both.
  const known = realWorld.y.filter((value) => value != null);
  const least = known.length ? Math.min(...known) - 1 : -Infinity;
  const inView = pds.flatMap((trace) => trace.y).filter((y) => y != null && y >= least);
  if (color === GREY) riskNeutral.line.width = 1;
  const isBelow = hasAny(riskNeutral.y) && riskNeutral.y.every((y) => y == null || y < least);
  if (isBelow) riskNeutral.name = "Risk-neutral: far below";
  chart("pd-chart", pds, { xaxis, yaxis: logAxis(inView, powerOfTen, 0) });
}

function drawDistances(series, days, xaxis, kmv) {
  const leadsWithKmv = kmv && hasAny(series.kmv_distance);
  const [name, color] = kmv ? ["Merton's, 90% band", GREY] : ["Distance", BLUE];
  const distance = line(name, days, series.distance, color, twoPlaces);
  distance.text = distance.text.map((text, i) => {
    const bounds = { at_lower: series.lower[i], at_upper: series.upper[i] };
    return `${text} ${interval(bounds, "at", twoPlaces)}`;
  });
  // With little debt, Merton's distance would flatten the KMV one. A click on the legend adds it.
  const second = { legendgroup: "merton", visible: leadsWithKmv ? "legendonly" : true };
  const traces = [band(days, series.lower, series.upper), distance].map((trace) => ({
    ...trace,
    ...second,
  }));
  if (leadsWithKmv) traces.unshift(line("KMV", days, series.kmv_distance, BLUE, twoPlaces));
  chart("distance-chart", traces, { xaxis, yaxis: { rangemode: "tozero" } });
}

function drawCurves(curves) {
  const colors = [GREY, AMBER, GREEN, PURPLE, RED];
  const traces = Object.entries(curves).map(([model, points]) => {
    const color = model === "real-world" ? BLUE : colors.shift();
    const [name, style] = [CURVES[model] ?? words(model), { mode: "lines+markers" }];
    return line(name, column(points, 0), column(points, 1), color, probability, style);
  });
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

function showFirmAlerts(alerts) {
  const item = (alert) => element("p", {}, `${alert.date}: `, alertText(alert));
  const title = element("h3", {}, "Recent alerts");
  byId("firm-alerts").replaceChildren(...(alerts.length ? [title, ...alerts.map(item)] : []));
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
    { heading: "Detail", key: "seen", style: "prose" },
  ]);
}
