// A list of firms as CSV, with the panel's column names and its estimates unrounded.

const DOWNLOADED = [
  ...["date", "ticker", "name", "sector", "pd_empirical", "implied_rating", "implied_rating_notch"],
  ...["model_flags", "distance_to_default_kmv", "default_point_kmv", "distance_to_default", "pd"],
  ...["credit_spread", "currency", "equity", "default_point", "asset_value", "asset_vol"],
  ...["balance_sheet_date", "status", "flags", "serious_flags"],
  ...["month", "quarter", "year"].flatMap((period) => [
    `pd_empirical_change_${period}`,
    `distance_to_default_change_${period}`,
  ]),
  ...["month", "quarter", "year"].map((period) => `distance_to_default_kmv_change_${period}`),
  ...["fair_spread", "asset_value_kmv", "asset_vol_kmv", "default_date"],
  ...["exposure", "expected_loss"],
];

// As in `write_table`: a spreadsheet treats text that starts like this as a formula.
const FORMULA = /^(?=\s*[=+\-@]|[\t\r])/;

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return value && `"${value.replace(FORMULA, "'").replaceAll('"', '""')}"`;
}

function download(firms, name) {
  const rows = firms.map((firm) => DOWNLOADED.map((key) => csvCell(firm[key])));
  const lines = [DOWNLOADED, ...rows].map((cells) => `${cells.join(",")}\r\n`);
  // With the byte-order mark, Excel reads the file as UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
