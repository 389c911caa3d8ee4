// The table of firms.

const GROUPS = {
  watchlist: "Watchlist",
  no_figure: "No estimate",
  not_priced: "No longer priced",
  defaulted: "Defaulted",
};
const SEARCHED = ["ticker", "name", "sector", "flags", "model_flags", "status"];

// A list of the book's names has their exposure and expected loss, in place of some other columns.
function firmColumns({ firms, realWorld, distanceHeading }, ofBook) {
  const position = [
    { heading: "Exposure", key: "exposure", show: money },
    { heading: "Expected\nloss", key: "expected_loss", show: money },
  ];
  const secondary = (shown) => (ofBook ? wide(shown) : shown);
  const unlessBook = (shown) => (ofBook ? [] : [shown]);
  const flags = {
    heading: "Flags",
    key: "flags",
    sortBy: "trust",
    show: (flags, firm) => (flags ? mark(firm.serious_flags, flags) : ""),
  };
  const pdColumn = {
    heading: "PD",
    key: "pd_empirical",
    show: (value, firm) => starred(probability(value), firm),
  };
  const rating = {
    heading: "Rating",
    key: "rating",
    sortBy: "grade",
    show: (value, firm) => starred(value ?? BLANK, firm),
    style: "text",
  };
  const who = [
    { heading: "Ticker", key: "ticker", style: "text" },
    { heading: "Name", key: "name", style: "text elastic wide-only" },
    ...(ofBook ? position : []),
  ];
  const distance = { heading: distanceHeading, key: "safety", show: distanceText };
  const spread = { heading: "Fair\nspread", key: "fair_spread", show: basisPoints };
  const status = { heading: "Status", key: "status", show: words, style: "text" };
  const lastPriced = { heading: "Last priced", key: "date" };
  const defaultDate = { heading: "Defaulted on", key: "default_date" };
  const riskNeutral = { heading: "Risk-neutral\nPD", key: "pd", show: (_, f) => riskNeutralPd(f) };
  const lastPd = { ...pdColumn, heading: "Last PD" };
  const byGroup = {
    watchlist: realWorld
      ? [
          pdColumn,
          rating,
          secondary(spread),
          ...unlessBook(wide({ heading: "Δ PD,\nmonth", key: "rise_month", show: rise })),
          secondary(distance),
          ...unlessBook(wide({ heading: "Default\npoint", key: "owed", show: money })),
          flags,
        ]
      : [
          rating,
          wide(spread),
          distance,
          secondary({ heading: "Δ month", key: "change_month", show: change }),
          ...unlessBook(wide({ heading: "Δ year", key: "change_year", show: change })),
          secondary(riskNeutral),
          flags,
        ],
    no_figure: [status, secondary({ heading: "Equity", key: "equity", show: money }), flags],
    not_priced: [lastPriced, secondary(lastPd), ...unlessBook(wide(distance)), wide(status)],
    defaulted: [defaultDate, wide(lastPriced), secondary(lastPd)],
  };
  const filled = ({ key }) => firms.some((firm) => firm[key] != null && firm[key] !== "");
  const entry = ([group, columns]) => [group, [...who, ...columns].filter(filled)];
  return Object.fromEntries(Object.entries(byGroup).map(entry));
}

// A rating must match whole, so that "B" does not find "BBB". An exact ticker comes first.
function matching(firms, query) {
  const exact = query.toUpperCase();
  const rated = (firm) => firm.implied_rating === exact || firm.rating === exact;
  const exactFirst = (found) => found.sort((a, b) => (b.ticker === exact) - (a.ticker === exact));
  if (firms.some(rated)) {
    return exactFirst(firms.filter((firm) => rated(firm) || firm.ticker === exact));
  }
  if (exact === "SERIOUS") return firms.filter((firm) => firm.serious_flags);
  const wanted = query.toLowerCase();
  const found = firms.filter((firm) =>
    SEARCHED.some((key) => firm[key]?.toLowerCase().includes(wanted)),
  );
  return exactFirst(found);
}

// `narrow` lists the firms that the filters chose. `pick` opens a firm and scrolls to it.
function setUpWatchlist(data) {
  const empty = "No firm here matches.";
  const table = new Table(byId("firms"), { label: "Firms", pageSize: 16, empty, onPick: pick });
  const buttons = Object.keys(GROUPS)
    .filter((name) => name !== "defaulted" || data.firms.some((firm) => firm.group === name))
    .map((value) => element("button", { value, onclick: () => list(value) }));
  let columns, ordered;
  let group = "watchlist";

  function narrow({ firms, watchlist }, opened) {
    const left = (firm) => firm.default_date ?? firm.date;
    const others = firms.filter((firm) => firm.group !== "watchlist");
    ordered = [...watchlist, ...others.sort((a, b) => compare(left(b), left(a)))];
    const ofBook = firms.length > 0 && firms.every((firm) => firm.position);
    if (ofBook) ordered.sort((a, b) => compare(b.expected_loss ?? -1, a.expected_loss ?? -1));
    columns = firmColumns(data, ofBook);
    list();
    show(opened ?? table.shown[0] ?? table.picked ?? data.firms[0]);
  }

  function list(chosen) {
    const query = byId("search").value.trim();
    const found = matching(ordered, query);
    const inGroup = (name) => found.filter((firm) => firm.group === name);
    // If a search finds firms only in another group, switch to that group.
    group = chosen ?? (inGroup(group).length ? group : (found[0]?.group ?? group));
    for (const button of buttons) {
      button.textContent = `${GROUPS[button.value]} (${count(inGroup(button.value).length)})`;
      button.ariaPressed = button.value === group;
    }
    const hidden = !found.length && matching(data.firms, query).length;
    table.empty = hidden ? "The filters above leave out every firm that matches." : empty;
    table.show(inGroup(group), columns[group]);
  }

  function show(firm) {
    table.mark(firm);
    showFirm(data, firm);
  }

  function pick(firm) {
    show(firm);
    writeLink(firm);
    const { top } = byId("firm").getBoundingClientRect();
    if (top < 0 || top > innerHeight / 2) byId("firm").scrollIntoView();
  }

  byId("groups").append(...buttons);
  byId("search").oninput = () => list();
  byId("search").onkeydown = (event) => {
    if (event.key === "Enter" && table.shown.length) pick(table.shown[0]);
  };
  byId("download").onclick = () => download(table.rows, `${group}-${data.day}.csv`);
  return { narrow, pick };
}
