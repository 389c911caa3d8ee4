// Building the page. Text only ever enters as text nodes, never as markup.

const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const aside = (text) => element("p", { className: "aside" }, text);

function change(value) {
  const className = value <= -0.005 ? "worse" : value >= 0.005 ? "better" : "";
  return element("span", { className }, signed(value));
}

function rise(value) {
  const className = value >= 5e-5 ? "worse" : value <= -5e-5 ? "better" : "";
  return element("span", { className }, points(value));
}

// A real-world PD or a rating, starred where it is extrapolated.
function starred(text, row) {
  const limited = text !== BLANK && row.limits;
  const star = element("span", { className: "star" }, limited ? "*" : "");
  return element("span", { title: limited || "" }, text, star);
}

// A table's column that a phone leaves out.
const wide = (shown) => ({ ...shown, style: `${shown.style ?? ""} wide-only` });

const SERIOUS = "!";
const MINOR = "○";
const mark = (isSerious, title = "") =>
  isSerious
    ? element("strong", { className: "worse", title }, SERIOUS)
    : element("span", { className: "aside", title }, MINOR);

// Each metric is [label, text, optional detail].
function showMetrics(list, metrics) {
  const item = ([label, text, detail = ""]) =>
    element(
      "div",
      {},
      element("dt", {}, label),
      element("dd", {}, text, " ", element("small", {}, detail)),
    );
  list.replaceChildren(...metrics.map(item));
}

// A table that sorts and pages. A column is {heading, key, show?, sortBy?, style?}, where `show`
// takes the cell's value and its row. With `onPick`, the first column's cells are buttons.
class Table {
  constructor(parent, { label, pageSize = 10, empty = "None.", onPick }) {
    Object.assign(this, { pageSize, empty, onPick, picked: null });
    this.head = element("tr");
    this.body = element("tbody");
    this.status = element("p", { className: "aside", role: "status" });
    this.previous = element("button", { onclick: () => this.turn(-1) }, "Previous");
    this.next = element("button", { onclick: () => this.turn(1) }, "Next");
    this.body.onkeydown = (event) => this.step(event);
    const table = element(
      "table",
      { ariaLabel: label },
      element("thead", {}, this.head),
      this.body,
    );
    this.pager = element("div", { className: "pager" }, this.status, this.previous, this.next);
    parent.replaceChildren(element("div", { className: "scroll" }, table), this.pager);
  }

  show(rows, columns) {
    if (columns !== this.columns) {
      this.columns = columns;
      this.order = null;
      const heading = (each) => {
        const button = element("button", { onclick: () => this.sortOn(each) }, each.heading);
        return element("th", { scope: "col", className: each.style ?? "" }, button);
      };
      this.head.replaceChildren(...columns.map(heading));
    }
    this.rows = [...rows];
    this.sort();
  }

  sortOn(chosen) {
    this.order = { by: chosen, sign: this.order?.by === chosen ? -this.order.sign : 1 };
    this.sort();
  }

  sort() {
    if (this.order) {
      const { by, sign } = this.order;
      const key = by.sortBy ?? by.key;
      const blanksLast = (a, b) => (a == null) - (b == null) || sign * compare(a, b);
      this.rows.sort((a, b) => blanksLast(a[key], b[key]));
      this.columns.forEach((each, i) => {
        const direction = sign > 0 ? "ascending" : "descending";
        this.head.children[i].ariaSort = each === by ? direction : null;
      });
    }
    this.first = 0;
    this.draw();
  }

  turn(pages) {
    const first = this.first + pages * this.pageSize;
    if (first < 0 || first >= this.rows.length) return;
    this.first = first;
    this.draw();
  }

  draw() {
    const total = this.rows.length;
    this.shown = this.rows.slice(this.first, this.first + this.pageSize);
    this.body.replaceChildren(...this.shown.map((row) => this.line(row)));
    this.mark(this.picked);
    const last = this.first + this.shown.length;
    const place = `${count(this.first + 1)} to ${count(last)} of ${count(total)}`;
    const paged = total > this.pageSize;
    this.status.textContent = total === 0 ? this.empty : paged ? place : "";
    this.head.hidden = total === 0;
    this.previous.hidden = this.next.hidden = !paged;
    this.previous.ariaDisabled = this.first === 0;
    this.next.ariaDisabled = last === total;
  }

  line(row) {
    const cell = ({ key, show = (value) => value ?? BLANK, style = "" }, i) => {
      const content = show(row[key], row);
      const title = style.includes("text") && row[key] ? row[key] : "";
      const pickable = this.onPick && i === 0;
      const inside = pickable ? element("button", {}, content) : content;
      return element("td", { className: style, title }, inside);
    };
    return element("tr", { onclick: () => this.onPick?.(row) }, ...this.columns.map(cell));
  }

  mark(picked) {
    this.picked = picked;
    this.shown.forEach((row, i) => (this.body.children[i].ariaCurrent = row === picked));
  }

  // The up and down arrows move between the rows' buttons.
  step(event) {
    const way = { ArrowDown: "nextSibling", ArrowUp: "previousSibling" }[event.key];
    if (!way) return;
    event.preventDefault();
    event.target.closest("tr")[way]?.querySelector("button").focus();
  }
}
