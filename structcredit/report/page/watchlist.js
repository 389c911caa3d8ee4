// The table of firms.

const GROUPS = { watchlist: "Watchlist", no_figure: "No estimate", not_priced: "No longer priced" };
const SEARCHED = ["ticker", "name", "sector", "flags", "model_flags", "status"];

function firmColumns({ firms, realWorld }) {
  const flags = {
    heading: "Flags",
    key: "flags",
    sortBy: "trust",
    show: (flags, firm) => (flags ? mark(firm.serious_flags, flags) : ""),
  };
  const pdColumn = {
    heading: "Real-world\nPD",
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
  const riskNeutral = { heading: "Risk-neutral\nPD", key: "pd", show: (_, f) => riskNeutralPd(f) };
  const wide = (shown) => ({ ...shown, style: `${shown.style ?? ""} wide-only` });
  const who = [
    { heading: "Ticker", key: "ticker", style: "text" },
    { heading: "Name", key: "name", style: "text elastic wide-only" },
  ];
  const distance = {
    heading: "Distance",
    key: "safety",
    show: (_, firm) => distanceOf(firm),
  };
  const status = { heading: "Status", key: "status", show: words, style: "text" };
  const byGroup = {
    watchlist: realWorld
      ? [
          pdColumn,
          rating,
          wide({ heading: "Δ month,\npoints", key: "rise_month", show: rise }),
          distance,
          wide(riskNeutral),
          flags,
        ]
      : [
          distance,
          { heading: "Δ month", key: "change_month", show: change },
          wide({ heading: "Δ year", key: "change_year", show: change }),
          riskNeutral,
          flags,
        ],
    no_figure: [status, { heading: "Equity", key: "equity", show: money }, flags],
    not_priced: [
      { heading: "Last priced", key: "date" },
      { ...pdColumn, heading: "Last real-\nworld PD" },
      wide({ ...distance, heading: "Last distance" }),
      wide(status),
    ],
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

// Returns the function that shows a firm.
function setUpWatchlist(data) {
  const others = data.firms.filter((firm) => firm.group !== "watchlist");
  const ordered = [...data.watchlist, ...others.sort((a, b) => compare(b.date, a.date))];
  const columns = firmColumns(data);
  const empty = "No firm here matches.";
  const table = new Table(byId("firms"), { label: "Firms", pageSize: 16, empty, onPick: pick });
  const buttons = Object.keys(GROUPS).map((value) =>
    element("button", { value, onclick: () => list(value) }),
  );
  let group = ordered[0].group;

  function list(chosen) {
    const found = matching(ordered, byId("search").value.trim());
    const inGroup = (name) => found.filter((firm) => firm.group === name);
    // If a search finds firms only in another group, switch to that group.
    group = chosen ?? (inGroup(group).length ? group : (found[0]?.group ?? group));
    for (const button of buttons) {
      button.textContent = `${GROUPS[button.value]} (${count(inGroup(button.value).length)})`;
      button.ariaPressed = button.value === group;
    }
    table.show(inGroup(group), columns[group]);
  }

  function show(firm) {
    table.mark(firm);
    showFirm(data, firm);
  }

  function pick(firm) {
    show(firm);
    history.replaceState(null, "", `#firm=${encodeURIComponent(firm.ticker)}`);
    const { top } = byId("firm").getBoundingClientRect();
    if (top < 0 || top > innerHeight / 2) byId("firm").scrollIntoView();
  }

  byId("groups").append(...buttons);
  byId("search").oninput = () => list();
  byId("search").onkeydown = (event) => {
    if (event.key === "Enter" && table.shown.length) pick(table.shown[0]);
  };
  byId("download").onclick = () => download(table.rows, `${group}-${data.day}.csv`);
  byId("period").onchange = () => showFalls(data, pick);
  list();
  showFalls(data, pick);
  const linked = new URLSearchParams(location.hash.slice(1)).get("firm");
  show(data.firmOf.get(linked) ?? ordered[0]);
  return pick;
}
