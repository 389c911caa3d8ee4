// The headline, the largest deteriorations and the table of firms.

const GROUPS = { watchlist: "Watchlist", no_figure: "No figure", not_priced: "No longer priced" };
const SEARCHED = ["ticker", "name", "sector", "flags", "status"];
const MOST_FALLS = 6;
const NEAR_DEFAULT = 1;

function showHeadline({ firms, watchlist }) {
  const near = watchlist.filter((firm) => firm.safety < NEAR_DEFAULT).length;
  const priced = firms.filter((firm) => firm.group !== "not_priced").length;
  const fell = watchlist.filter((firm) => firm.change_month < 0).length;
  const compared = watchlist.filter((firm) => firm.change_month != null).length;
  const share = (part, whole) => (whole ? `${percent(part / whole)} of ${count(whole)}` : "");
  showFigures(byId("headline"), [
    ["Firms with a figure", count(watchlist.length), `of ${count(priced)} priced`],
    ["Median distance", twoPlaces(median(column(watchlist, "safety")))],
    [`Distance under ${NEAR_DEFAULT}`, count(near), share(near, watchlist.length)],
    ["Fell over a month", count(compared ? fell : null), share(fell, compared)],
  ]);
}

// A fall from 25 to 20 matters less than one from 3 to 1, so the safer half is left out.
function showFalls({ watchlist, findings }, pick) {
  const period = byId("period").value;
  const falls = watchlist
    .slice(0, Math.ceil(watchlist.length / 2))
    .filter((firm) => firm[period] < 0)
    .sort((a, b) => a[period] - b[period]);
  // A fault in the data can look like a fall.
  const doubtful = (firm) =>
    findings.some((row) => row.ticker === firm.ticker && row.date > firm[`${period}_since`]);
  const card = (firm) =>
    element(
      "button",
      { onclick: () => pick(firm), title: firm.name ?? "" },
      element("strong", {}, firm.ticker),
      element("strong", {}, change(firm[period])),
      element(
        "span",
        { className: "aside" },
        `${twoPlaces(firm.safety - firm[period])} → ${twoPlaces(firm.safety)}`,
        firm.sector ? ` · ${firm.sector}` : "",
      ),
      doubtful(firm) ? element("span", { className: "aside" }, "⚑ Has data findings") : "",
    );
  const compared = watchlist.some((firm) => firm[period] != null);
  const none = aside(
    compared
      ? "None fell."
      : "The panel has no figures from that long ago; structcredit backfill adds them.",
  );
  byId("falls").replaceChildren(...(falls.length ? falls.slice(0, MOST_FALLS).map(card) : [none]));
}

function firmColumns(firms) {
  const flagged = (flags) => (flags ? element("span", { title: flags }, "⚑") : "");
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
    watchlist: [
      distance,
      { heading: "Δ month", key: "change_month", show: change },
      { heading: "Δ year", key: "change_year", show: change, style: "wide-only" },
      { heading: "PD", key: "pd", show: (_, firm) => riskNeutralPd(firm) },
      { heading: "Empirical", key: "pd_empirical", show: probability, style: "wide-only" },
      { heading: "Rating", key: "implied_rating", sortBy: "pd_empirical" },
      { heading: "Flags", key: "flags", show: flagged, style: "wide-only" },
    ],
    no_figure: [status, { heading: "Equity", key: "equity", show: money }],
    not_priced: [
      { heading: "Last priced", key: "date" },
      { ...distance, heading: "Last distance" },
      { ...status, style: "text wide-only" },
    ],
  };
  const filled = ({ key }) => firms.some((firm) => firm[key] != null && firm[key] !== "");
  const entry = ([group, columns]) => [group, [...who, ...columns].filter(filled)];
  return Object.fromEntries(Object.entries(byGroup).map(entry));
}

// A rating must match whole, so that "B" does not find "BBB". An exact ticker comes first.
function matching(firms, query) {
  const exact = query.toUpperCase();
  if (firms.some((firm) => firm.implied_rating === exact)) {
    return firms.filter((firm) => firm.implied_rating === exact || firm.ticker === exact);
  }
  const wanted = query.toLowerCase();
  const found = firms.filter((firm) =>
    SEARCHED.some((key) => firm[key]?.toLowerCase().includes(wanted)),
  );
  return found.sort((a, b) => (b.ticker === exact) - (a.ticker === exact));
}

// Returns the function that shows a firm.
function setUpWatchlist(data) {
  const others = data.firms.filter((firm) => firm.group !== "watchlist");
  const ordered = [...data.watchlist, ...others.sort((a, b) => compare(b.date, a.date))];
  const columns = firmColumns(data.firms);
  const empty = "No firm here matches.";
  const table = new Table(byId("firms"), { label: "Firms", pageSize: 16, empty, onPick: pick });
  const buttons = Object.keys(GROUPS).map((value) =>
    element("button", { value, onclick: () => list(value) }),
  );
  let group = ordered[0].group;

  function list(chosen) {
    const found = matching(ordered, byId("search").value.trim());
    const inGroup = (name) => found.filter((firm) => firm.group === name);
    // A search that finds firms only in another group moves there.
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
  byId("period").onchange = () => showFalls(data, pick);
  list();
  showFalls(data, pick);
  const linked = new URLSearchParams(location.hash.slice(1)).get("firm");
  show(data.firmOf.get(linked) ?? ordered[0]);
  return pick;
}
