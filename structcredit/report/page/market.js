// The market as a whole: sector trends, coverage and the quality checks.

const ALL_FIRMS = "";
const STATUS_COLORS = {
  ok: "#9dbfe6",
  no_debt: "#a5d3b9",
  short_history: "#c5ccd6",
  no_balance_sheet: "#ecc277",
  stale_balance_sheet: AMBER,
  bad_input: RED,
  not_converged: PURPLE,
};

const sectorName = (sector) => (sector === ALL_FIRMS ? "All firms" : sector);

function showSectors(data) {
  const { sectors, watchlist, realWorld, distanceHeading } = data;
  const summaries = distinct(sectors, "sector").map((sector) => {
    const firms = watchlist.filter((firm) => sector === ALL_FIRMS || firm.sector === sector);
    const limited = firms.filter((firm) => firm.pd_empirical != null && firm.limits);
    return {
      sector,
      limits: limited.length > firms.length / 2 ? "Most of its firms are extrapolated" : "",
      firms: firms.length,
      medianPd: median(column(firms, "pd_empirical")),
      median: median(column(firms, "safety")),
      change_month: median(column(firms, "change_month")),
      change_year: median(column(firms, "change_year")),
      near: firms.filter((firm) => firm.safety < NEAR_DEFAULT).length,
    };
  });
  if (summaries.length < 2) return drawSector(data, ALL_FIRMS);

  const rank = (row) => (row.sector === ALL_FIRMS ? -Infinity : (row.median ?? Infinity));
  const pdOrder = (row) => (row.sector === ALL_FIRMS ? Infinity : (row.medianPd ?? -1));
  summaries.sort((a, b) => compare(pdOrder(b), pdOrder(a)) || compare(rank(a), rank(b)));
  const showPd = (value, row) => starred(probability(value), row);
  const table = new Table(byId("sector-table"), { label: "Sectors", pageSize: 13, onPick: pick });
  function pick(row) {
    table.mark(row);
    drawSector(data, row.sector);
  }
  table.show(summaries, [
    { heading: "Sector", key: "sector", show: sectorName, style: "text elastic" },
    { heading: "Firms", key: "firms", show: count },
    ...(realWorld ? [{ heading: "PD", key: "medianPd", show: showPd }] : []),
    { heading: distanceHeading, key: "median", show: twoPlaces },
    wide({ heading: "Δ month", key: "change_month", show: change }),
    { heading: "Δ year", key: "change_year", show: change, style: "wide-only" },
    { heading: `Under ${NEAR_DEFAULT}`, key: "near", show: count, style: "wide-only" },
  ]);
  byId("sector-table").append(aside("Medians of each sector's firms. The changes are in distance."));
  pick(summaries[0]);
}

function drawSector({ sectors, kmv }, chosen) {
  const trend = (sector, name) =>
    column(
      sectors.filter((row) => row.sector === sector),
      name,
    );
  const medians = (sector, color, others) =>
    line(
      sectorName(sector),
      trend(sector, "period"),
      trend(sector, "median"),
      color,
      twoPlaces,
      others,
    );
  const traces = [
    band(...["period", "lower_quartile", "upper_quartile"].map((name) => trend(chosen, name))),
    medians(chosen, BLUE),
  ];
  if (chosen !== ALL_FIRMS) traces.push(medians(ALL_FIRMS, GREY, { dash: "dot" }));
  const measure = kmv ? "KMV distance" : "distance to default";
  byId("sector-caption").textContent =
    `${sectorName(chosen)}: median ${measure}, and the middle half of the firms`;
  chart("sector-chart", traces, {
    xaxis: dateAxis(trend(ALL_FIRMS, "period")),
    yaxis: { rangemode: "tozero" },
  });
}

function showCoverage({ firms, statuses, coverage, checks }) {
  const priced = firms.filter(isLive);
  const counts = distinct(priced, "status").map((status) => ({
    status,
    firms: priced.filter((firm) => firm.status === status).length,
    meaning: statuses[status],
  }));
  new Table(byId("status-table"), { label: "Firms by status" }).show(
    counts.sort((a, b) => b.firms - a.firms),
    [
      { heading: "Status", key: "status", show: words, style: "text" },
      { heading: "Firms", key: "firms", show: count },
      { heading: "Meaning", key: "meaning", style: "prose" },
    ],
  );
  const raised = priced.flatMap((firm) => split(firm.flags));
  const serious = new Set(priced.flatMap((firm) => split(firm.serious_flags)));
  const flagCounts = [...new Set(raised)].map((flag) => ({
    flag,
    severity: serious.has(flag) ? "serious" : "minor",
    firms: raised.filter((each) => each === flag).length,
  }));
  new Table(byId("flag-table"), { label: "Firms by flag", pageSize: 8 }).show(
    flagCounts.sort((a, b) => compare(b.severity, a.severity) || b.firms - a.firms),
    [
      { heading: "Flag", key: "flag", style: "text" },
      {
        heading: "Severity",
        key: "severity",
        show: (severity) => element("span", {}, mark(severity === "serious"), ` ${severity}`),
        style: "text",
      },
      { heading: "Firms", key: "firms", show: count },
    ],
  );
  const bars = Object.entries(STATUS_COLORS)
    .filter(([status]) => status in coverage[0])
    .map(([status, color]) => ({
      type: "bar",
      name: words(status),
      x: column(coverage, "month"),
      y: column(coverage, status),
      marker: { color },
      hovertemplate: "%{y:.1%}",
    }));
  chart("coverage-chart", bars, {
    barmode: "stack",
    bargap: 0.1,
    xaxis: { type: coverage.length < 6 ? "category" : "date", nticks: 6, hoverformat: "%Y-%m" },
    yaxis: { tickformat: ".0%", range: [0, 1] },
  });
  new Table(byId("check-table"), { label: "Quality checks", empty: "Nothing." }).show(
    checks.sort((a, b) => b.findings - a.findings),
    [
      { heading: "Check", key: "check", style: "text" },
      { heading: "Action", key: "action", style: "text" },
      { heading: "Findings", key: "findings", show: count },
      { heading: "Firms", key: "firms", show: count },
      {
        heading: "Newest",
        key: "date",
        show: (date, row) => `${date}, ${row.ticker}: ${row.seen}`,
        style: "prose wide-only",
      },
    ],
  );
}
