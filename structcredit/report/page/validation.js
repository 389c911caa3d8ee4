// How the panel did against defaults.

const PROBABILITIES = { pd: "Risk-neutral", pd_empirical: "Real-world" };

function setUpValidation(data, pick) {
  const { summary, curves, calibration, defaulters } = data.validation;
  const several = distinct(summary, "panel").length > 1;
  const summaryTable = new Table(byId("validation-table"), { label: "Validation", pageSize: 20 });
  const defaulterTable = new Table(byId("defaulter-table"), {
    label: "Defaulters",
    onPick: ({ ticker }) => data.firmOf.has(ticker) && pick(data.firmOf.get(ticker)),
  });

  function show() {
    const chosen = (rows) => rows.filter((row) => row.horizon === Number(byId("horizon").value));
    // Any other panels are there for comparison; the first is this report's.
    const own = (rows) => chosen(rows).filter((row) => row.panel === summary[0].panel);
    const filled = ({ key }) => key === "year" || summary.some((row) => row[key] != null);
    summaryTable.show(chosen(summary), SUMMARY_COLUMNS.slice(several ? 0 : 1).filter(filled));
    drawCapture(chosen(curves), several);
    drawCalibration(own(calibration).filter((row) => row.year == null));
    const surprise = (row) => row.last_rank ?? (row.status === "not_in_panel" ? 0 : 2);
    defaulterTable.show(
      own(defaulters).sort((a, b) => surprise(b) - surprise(a)),
      DEFAULTER_COLUMNS,
    );
  }

  const horizons = distinct(summary, "horizon");
  byId("horizon").append(...horizons.map((years) => new Option(`${years}-year horizon`, years)));
  byId("horizon").onchange = show;
  show();
}

const withInterval = (heading, key, format) => ({
  heading,
  key,
  show: (value, row) =>
    element(
      "span",
      {},
      `${format(value)} `,
      element("span", { className: "aside" }, interval(row, key, format)),
    ),
});

const SUMMARY_COLUMNS = [
  { heading: "Panel", key: "panel", style: "text" },
  { heading: "Year", key: "year", show: (year) => String(year ?? "All"), style: "text" },
  withInterval("AUC", "auc", threePlaces),
  { heading: "Accuracy\nratio", key: "accuracy_ratio", show: threePlaces },
  { heading: "In riskiest\ntenth", key: "top_decile_capture", show: percent },
  { heading: "Median lead,\ndays", key: "median_lead_days", show: whole },
  { heading: "Defaulters", key: "defaulters", show: count },
  { heading: "With no estimate", key: "defaulters_without_figure", show: count },
  withInterval("Default rate", "default_rate", probability),
  { heading: "Mean PD,\nreal-world", key: "mean_pd_empirical", show: probability },
  { heading: "Brier,\nreal-world", key: "brier_empirical", show: fivePlaces },
  { heading: "Mean PD,\nrisk-neutral", key: "mean_pd", show: probability },
  { heading: "Brier,\nrisk-neutral", key: "brier", show: fivePlaces },
];

const DEFAULTER_COLUMNS = [
  { heading: "Ticker", key: "ticker", style: "text" },
  { heading: "Default", key: "default_date" },
  { heading: "Status", key: "status", show: words },
  { heading: "Last rank", key: "last_rank", show: percent },
  { heading: "Last score", key: "last_score", show: twoPlaces },
  { heading: "Last ranked", key: "last_date" },
  { heading: "Lead, days", key: "lead_days", show: count },
];

const diagonal = (name, from, to) =>
  line(name, [from, to], [from, to], GREY, String, {
    dash: "dot",
    hoverinfo: "skip",
    hovertemplate: "",
  });

function drawCapture(curves, several) {
  const traces = distinct(curves, "panel").map((panel, i) => {
    const rows = curves.filter((row) => row.panel === panel);
    const [x, y] = [column(rows, "share_of_rows"), column(rows, "share_of_defaults")];
    return line(several ? panel : "This panel", x, y, PALETTE[i], percent);
  });
  const axis = (text) => ({ tickformat: ".0%", hoverformat: ".1%", title: { text } });
  chart("capture-chart", [...traces, diagonal("Random ranking", 0, 1)], {
    xaxis: axis("Rows, riskiest first"),
    yaxis: axis("Defaults"),
  });
}

// A band with no default, or with a PD of almost zero, cannot be shown on log axes.
function drawCalibration(bands) {
  const shown = bands.filter((row) => row.default_rate > 0 && row.predicted_rate > 1e-9);
  const logs = (rows, name) => rows.map((row) => Math.log10(row[name]));
  const traces = distinct(shown, "probability").map((name) => {
    const color = name === "pd" ? AMBER : BLUE;
    const rows = shown.filter((row) => row.probability === name);
    const [x, y] = [logs(rows, "predicted_rate"), logs(rows, "default_rate")];
    const reach = (end) =>
      rows.map((row) => (row[end] ? Math.abs(Math.log10(row[end] / row.default_rate)) : 0));
    return line(PROBABILITIES[name], x, y, color, powerOfTen, {
      mode: "lines+markers",
      error_y: {
        array: reach("default_rate_upper"),
        arrayminus: reach("default_rate_lower"),
        color,
        thickness: 1,
      },
      text: rows.map(
        (row) =>
          `Predicted ${probability(row.predicted_rate)}, observed ${probability(row.default_rate)}` +
          `<br>Rows: ${count(row.rows)}. Defaulters: ${count(row.defaulters)}.`,
      ),
    });
  });
  const all = [0, ...traces.flatMap((trace) => [...trace.x, ...trace.y])];
  const axis = (text) => ({ ...logAxis(all, powerOfTen, 0), title: { text } });
  chart(
    "calibration-chart",
    traces.length ? [...traces, diagonal("Exact", Math.min(...all), 0)] : [],
    {
      hovermode: "closest",
      xaxis: axis("Predicted"),
      yaxis: axis("Observed"),
    },
  );
}
