// Unpacking what the page holds. Tables come as columns, and are turned into rows.

async function inflate(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

function toRows(_, value) {
  if (!value?.$columns) return value;
  const columns = Object.entries(value.$columns);
  const rowAt = (i) => Object.fromEntries(columns.map(([name, cells]) => [name, cells[i]]));
  return (columns[0]?.[1] ?? []).map((_, i) => rowAt(i));
}

// Undoes `pack_series`, and gives a function from a firm to its series by name.
function unpackSeries(bytes, { scales, missing }) {
  const size = bytes.length / 4;
  const whole = new Int32Array(size);
  for (let i = 0, total = 0; i < size; i++) {
    const folded =
      bytes[i] | (bytes[size + i] << 8) | (bytes[2 * size + i] << 16) | (bytes[3 * size + i] << 24);
    whole[i] = total += (folded >>> 1) ^ -(folded & 1);
  }
  return (firm) =>
    Object.fromEntries(
      scales.map(([name, scale], place) => {
        const start = (place * size) / scales.length + firm.first_point;
        const own = whole.subarray(start, start + firm.points);
        return [name, Array.from(own, (value) => (value === missing ? null : value / scale))];
      }),
    );
}

async function loadData() {
  const data = JSON.parse(await (await inflate("data")).text(), toRows);
  const series = await (await inflate("series")).arrayBuffer();
  data.seriesOf = unpackSeries(new Uint8Array(series), data.series);
  data.firmOf = new Map(data.firms.map((firm) => [firm.ticker, firm]));
  data.kmv = data.basis.distance !== "distance_to_default";
  data.distanceHeading = data.kmv ? "KMV\ndistance" : "Distance";
  for (const firm of data.firms) {
    // The distance, default point and assets that lead are those behind the real-world PD.
    firm.safety = firm[data.basis.distance];
    firm.owed = firm[data.basis.default_point];
    // A firm that owes nothing has no distance, and is the safest.
    if (firm.owed === 0 && ["ok", "no_debt"].includes(firm.status)) firm.safety = Infinity;
    for (const period of Object.keys(data.since)) {
      firm[`change_${period}`] = firm[`${data.basis.distance}_change_${period}`];
      firm[`rise_${period}`] = firm[`pd_empirical_change_${period}`];
    }
    firm.rating = firm.implied_rating_notch ?? firm.implied_rating;
    firm.grade = firm.rating && data.notches.indexOf(firm.rating);
    // A sort on flags puts the serious ones first, and firms with none last.
    firm.trust = firm.serious_flags ? 0 : firm.flags ? 1 : null;
  }
  for (const name of data.book?.names ?? []) {
    const { exposure, expected_loss } = name;
    Object.assign(data.firmOf.get(name.ticker) ?? {}, { position: name, exposure, expected_loss });
  }
  for (const row of [...data.firms, ...data.alerts]) {
    const isLimit = (flag) => flagOf(data, flag)?.severity !== "minor";
    row.limits = split(row.model_flags).filter(isLimit).join(", ");
  }
  // Many firms share the PD's cap or floor, and then the distance ranks them.
  const pdOrder = (firm) => firm.pd_empirical ?? -1;
  const distance = (firm) => firm.safety ?? firm.distance_to_default ?? Infinity;
  data.watchlist = data.firms
    .filter((firm) => firm.group === "watchlist")
    .sort((a, b) => compare(pdOrder(b), pdOrder(a)) || compare(distance(a), distance(b)));
  data.realWorld = data.watchlist.some((firm) => firm.pd_empirical != null);
  return data;
}

const isLive = (firm) => firm.group === "watchlist" || firm.group === "no_figure";
const flagOf = (data, name) => (Object.hasOwn(data.flags, name) ? data.flags[name] : null);
const split = (flags) => flags?.split(",").filter(Boolean) ?? [];
const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
const distinct = (rows, name) => [...new Set(rows.map((row) => row[name]))];
const column = (rows, name) => rows.map((row) => row[name]);
const sum = (values) => values.reduce((total, value) => total + (value ?? 0), 0);

function median(values) {
  const ranked = values.filter((value) => value != null).sort(compare);
  const middle = (ranked.length - 1) / 2;
  const found = (ranked[Math.floor(middle)] + ranked[Math.ceil(middle)]) / 2;
  return Number.isFinite(found) ? found : null;
}
