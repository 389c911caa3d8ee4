// The top of the page: the market in a few metrics, and the firms that got worse.

const MOST_FALLS = 6;
const NEAR_DEFAULT = 1;
const HIGH_PD = 0.01;

function showHeadline({ firms, watchlist, realWorld, alerts, no_alerts: problem, day }) {
  const having = (test, among = watchlist) => {
    const found = among.filter(test).length;
    const share = `(${percent(found / among.length)} of ${count(among.length)})`;
    return among.length ? [count(found), share] : [BLANK];
  };
  const priced = firms.filter(isLive).length;
  const scored = watchlist.filter((firm) => firm.pd_empirical != null);
  const pds = column(scored, "pd_empirical");
  const mean = pds.length ? sum(pds) / pds.length : null;
  const risk = realWorld
    ? [
        ["Median real-world PD", probability(median(pds)), `mean ${probability(mean)}`],
        [
          `Real-world PD of ${100 * HIGH_PD}% or more`,
          ...having((firm) => firm.pd_empirical >= HIGH_PD, scored),
        ],
      ]
    : [
        ["Median distance", twoPlaces(median(column(watchlist, "safety")))],
        [`Distance under ${NEAR_DEFAULT}`, ...having((firm) => firm.safety < NEAR_DEFAULT)],
      ];
  const today = alerts.filter((alert) => alert.date === day).length;
  const newest = `(${today ? count(today) : "none"} on the day)`;
  showMetrics(byId("headline"), [
    ...risk,
    ["Recent alerts", ...(problem ? [BLANK] : [count(alerts.length), newest])],
    ["Firms with an estimate", count(watchlist.length), `of ${count(priced)} active`],
    ["With a serious data flag", ...having((firm) => firm.serious_flags)],
  ]);
}

// The two ways to get worse. Each gives the firms, worst first, and a firm's two lines of text.
const BY_PD = {
  about: "Rises in the real-world PD, in percentage points",
  worst: (firms, period) =>
    firms
      .filter((firm) => firm[`rise_${period}`] >= 5e-5)
      .sort((a, b) => b[`rise_${period}`] - a[`rise_${period}`]),
  size: (firm, period) => rise(firm[`rise_${period}`]),
  path: (firm, period) => {
    const [then, now] = [firm.pd_empirical - firm[`rise_${period}`], firm.pd_empirical];
    return starred(`${probability(then)} → ${probability(now)}`, firm);
  },
};
const BY_DISTANCE = {
  about: "Falls in distance to default, in the riskier half of the watchlist",
  // A fall from 25 to 20 matters less than one from 3 to 1, so the safer half is left out.
  worst: (firms, period) =>
    firms
      .slice(0, Math.ceil(firms.length / 2))
      .filter((firm) => firm[`change_${period}`] < 0)
      .sort((a, b) => a[`change_${period}`] - b[`change_${period}`]),
  size: (firm, period) => change(firm[`change_${period}`]),
  path: (firm, period) =>
    `${twoPlaces(firm.safety - firm[`change_${period}`])} → ${twoPlaces(firm.safety)}`,
};

function showFalls({ watchlist, findings, since }, pick) {
  const period = byId("period").value;
  const by = hasAny(column(watchlist, `rise_${period}`)) ? BY_PD : BY_DISTANCE;
  // A fault in the data can look like a fall.
  const caution = (firm) => {
    const lately = (row) => row.ticker === firm.ticker && row.date > since[period];
    if (firm.serious_flags) return `${SERIOUS} Serious data flag`;
    return findings.some(lately) ? `${MINOR} Data findings` : "";
  };
  const card = (firm) =>
    element(
      "button",
      { onclick: () => pick(firm), title: [firm.name, firm.sector].filter(Boolean).join(" · ") },
      element("strong", {}, firm.ticker),
      element("strong", {}, by.size(firm, period)),
      element("span", { className: "aside" }, by.path(firm, period)),
      element("span", { className: "aside" }, caution(firm)),
    );
  const compared = !watchlist.length || hasAny(column(watchlist, `change_${period}`));
  const none = aside(
    compared
      ? "None got worse."
      : "The panel has no estimates from that long ago; structcredit backfill adds them.",
  );
  const worst = by.worst(watchlist, period).slice(0, MOST_FALLS);
  byId("falls-about").textContent = by.about;
  byId("falls").replaceChildren(...(worst.length ? worst.map(card) : [none]));
}
