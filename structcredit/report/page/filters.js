// The filters of the front page, and the link that keeps them.

// The customary bounds of large, mid and small caps, in dollars.
const [LARGE_CAP, MID_CAP, SMALL_CAP] = [10e9, 2e9, 300e6];

const ALL = ["all", "All", () => true];

// A filter is a label and its choices, of which the first is the default.
// A choice is [its name in the link, its text, a test of a firm].
function filtersOf({ book, firms, notches }) {
  const atLeast = (cap) => [money(cap), `$${money(cap)} or more`, (firm) => firm.market_cap >= cap];
  const isMicro = (firm) => firm.market_cap != null && firm.market_cap < SMALL_CAP;
  const equal = (key) => (value) => [value, value, (firm) => firm[key] === value];
  const lowestInvestmentGrade = notches.indexOf("BBB-");
  const isInvestmentGrade = (firm) => firm.rating && firm.grade <= lowestInvestmentGrade;
  const grades = notches.filter((notch) => !/[+-]$/.test(notch));
  const sectors = distinct(firms, "sector").filter(Boolean).sort();
  return {
    ...(book && { firms: ["Firms", ["book", "In the book", (firm) => firm.position], ALL] }),
    size: [
      "Market cap",
      ALL,
      ...[LARGE_CAP, MID_CAP, SMALL_CAP].map(atLeast),
      ["micro", `Under $${money(SMALL_CAP)}`, isMicro],
    ],
    sector: ["Sector", ALL, ...sectors.map(equal("sector"))],
    rating: [
      "Rating",
      ALL,
      ["investment-grade", "Investment grade", isInvestmentGrade],
      ["high-yield", "High yield", (firm) => firm.grade > lowestInvestmentGrade],
      ...grades.map(equal("implied_rating")),
    ],
  };
}

// Returns a function that gives `data` with only the chosen firms and their alerts.
function setUpFilters(data, link) {
  const tests = [];
  for (const [name, [label, ...all]] of Object.entries(filtersOf(data))) {
    const choices = all.filter(([, , test]) => data.firms.some(test));
    if (choices.length < 2) continue;
    const options = choices.map(
      ([value, text]) => new Option(text, value, false, value === link.get(name)),
    );
    const select = element("select", { name }, ...options);
    byId("filtered").before(element("label", {}, label, select));
    tests.push((firm) => choices[select.selectedIndex][2](firm));
  }
  return () => {
    const firms = data.firms.filter((firm) => tests.every((test) => test(firm)));
    const tickers = new Set(column(firms, "ticker"));
    const narrowed = firms.length < data.firms.length;
    const share = `${count(firms.length)} of ${count(data.firms.length)} firms`;
    const scope = `${share}. Sector trends and later sections are not filtered.`;
    byId("filtered").textContent = narrowed ? scope : "";
    return {
      ...data,
      firms,
      watchlist: data.watchlist.filter((firm) => tickers.has(firm.ticker)),
      // An alert about the whole feed has no ticker, and concerns every firm.
      alerts: data.alerts.filter(({ ticker }) => !narrowed || !ticker || tickers.has(ticker)),
    };
  };
}

// The page's address opens it again with the same filters and firm.
function writeLink(firm) {
  const chosen = [...document.querySelectorAll("#filters select")].filter(
    (select) => select.selectedIndex > 0,
  );
  const link = new URLSearchParams(chosen.map(({ name, value }) => [name, value]));
  if (firm) link.set("firm", firm.ticker);
  history.replaceState(null, "", `#${link}`);
}
