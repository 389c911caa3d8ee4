// The alerts of the last few weeks.

function alertText({ message, why, suspect_flags: suspects }) {
  const causes = split(suspects).join(", ");
  const caution = causes && ` ${SERIOUS} The data may be the cause: ${causes}.`;
  return element(
    "span",
    {},
    `${message} `,
    element("span", { className: "aside" }, why ?? ""),
    element("span", { className: "worse" }, caution),
  );
}

function showAlerts({ alerts, no_alerts: problem, firmOf, realWorld }, pick) {
  const table = new Table(byId("alert-table"), {
    label: "Alerts",
    pageSize: 8,
    empty: problem ?? "None are stored for these days.",
    onPick: ({ ticker }) => firmOf.has(ticker) && pick(firmOf.get(ticker)),
  });
  const pdColumn = {
    heading: "Real-world PD",
    key: "pd_empirical",
    show: (value, alert) => starred(probability(value), alert),
    style: "wide-only",
  };
  table.show(alerts, [
    { heading: "Ticker", key: "ticker", show: (ticker) => ticker ?? "All firms", style: "text" },
    { heading: "Date", key: "date", style: "text" },
    { heading: "Rule", key: "rule", show: words, style: "text wide-only" },
    ...(realWorld ? [pdColumn] : []),
    { heading: "What, and why", key: "message", show: (_, row) => alertText(row), style: "prose" },
  ]);
}
