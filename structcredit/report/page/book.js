// The saved book: its exposure and expected loss, their history, and the names that moved it.

const MOST_NAMED = 3;

const isDefaulted = (name) => name.state === "defaulted";

function setUpBook(data, pick) {
  const { names } = data.book;
  const exposure = sum(column(names, "exposure"));
  const losses = column(names, "expected_loss");
  const loss = hasAny(losses) ? sum(losses) : null;
  const part = (key, test) => {
    const among = names.filter(test);
    const more = among.length > MOST_NAMED ? ` and ${count(among.length - MOST_NAMED)} more` : "";
    const largest = among.sort((a, b) => b[key] - a[key]).slice(0, MOST_NAMED);
    return [money(sum(column(among, key))), column(largest, "ticker").join(", ") + more];
  };
  const share = loss != null && exposure > 0 ? `${probability(loss / exposure)} of exposure` : "";
  showMetrics(byId("book-totals"), [
    ["Exposure", money(exposure), `${count(names.length)} name${names.length === 1 ? "" : "s"}`],
    ["Expected loss", money(loss), share],
    ["Of which on defaulted names", ...part("expected_loss", isDefaulted)],
    ["Exposure with a stale PD", ...part("exposure", (name) => name.is_stale)],
    ["Exposure with no estimate", ...part("exposure", (name) => name.pd == null)],
  ]);
  drawBook(data.book.history);

  const table = new Table(byId("book-names"), {
    label: "The book's names",
    pageSize: 8,
    onPick: ({ ticker }) => data.firmOf.has(ticker) && pick(data.firmOf.get(ticker)),
  });
  byId("book-period").onchange = () => showMovers(data, table);
  showMovers(data, table);
}

// Why a name's PD in the book is not the panel's current one.
function bookRemark(name, { firmOf }) {
  const firm = firmOf.get(name.ticker);
  if (isDefaulted(name)) return `Defaulted ${firm?.default_date ?? ""}`.trim();
  if (name.is_stale) return `Stale PD, of ${name.estimate_date}`;
  if (name.pd == null) return firm ? "No estimate" : "Not in the panel";
  return name.estimate_date ? "" : "The book's own PD";
}

function showMovers(data, table) {
  const period = byId("book-period").value;
  const moved = `expected_loss_change_${period}`;
  const names = data.book.names.map((name) => ({ ...name, remark: bookRemark(name, data) }));
  names.sort((a, b) => Math.abs(b[moved]) - Math.abs(a[moved]));
  const changes = column(names, moved);
  byId("book-change").replaceChildren(
    ...(hasAny(changes)
      ? ["Expected loss ", lossChange(sum(changes)), ` since ${data.since[period]}`]
      : ["There is no earlier estimate to compare with."]),
  );
  const showPd = (pd, name) => {
    const firm = name.estimate_date && data.firmOf.get(name.ticker);
    return starred(isDefaulted(name) ? "default" : probability(pd), firm || {});
  };
  // A fault in the data can look like a move.
  const showRemark = (remark, { ticker }) =>
    remark || (data.firmOf.get(ticker)?.serious_flags ? `${SERIOUS} Serious data flag` : "");
  table.show(names, [
    { heading: "Ticker", key: "ticker", style: "text" },
    { heading: "Exposure", key: "exposure", show: money },
    wide({ heading: "PD then", key: `pd_before_${period}`, show: probability }),
    { heading: "PD now", key: "pd", show: showPd },
    { heading: "Expected\nloss", key: "expected_loss", show: money },
    { heading: "Change", key: moved, show: lossChange },
    wide({ heading: "Note", key: "remark", show: showRemark, style: "text" }),
  ]);
}

function lossChange(value) {
  if (!value) return money(value);
  const [className, sign] = value > 0 ? ["worse", "+"] : ["better", "−"];
  return element("span", { className }, sign + money(Math.abs(value)));
}

function drawBook(history) {
  // In a panel's first months few names have an estimate, which would flatten the lower chart.
  const covered = (row) => row.exposure - row.missing_exposure;
  const rows = history.slice(
    history.findIndex((row) => covered(row) >= covered(history.at(-1)) / 2),
  );
  const days = column(rows, "date");
  const draw = (id, empty, lines) => {
    const traces = lines
      .map(([name, key, color]) => line(name, days, column(rows, key), color, money))
      .filter((trace) => trace.y.some(Boolean));
    const yaxis = moneyAxis(traces.flatMap((trace) => trace.y));
    chart(id, traces, { empty, xaxis: dateAxis(days), yaxis });
  };
  // This goes first, since the other chart takes its room if it is empty.
  draw("book-gap-chart", "Every name had a current estimate on each of these days.", [
    ["Exposure with no estimate", "missing_exposure", GREY],
    ["Stale PD", "stale_exposure", AMBER],
  ]);
  draw("book-loss-chart", "There is no expected loss on any day.", [
    ["Expected loss", "expected_loss", BLUE],
    ["On defaulted names", "defaulted_loss", RED],
  ]);
}
