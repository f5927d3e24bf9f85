// A sortable table that shows a page of its rows at a time, and reuses their elements.

import { make, mark, show } from "./text.js";

const PAGE = 50;
const collator = new Intl.Collator(undefined, { numeric: true });

export class Table {
  #columns; #empty; #troubled;
  #rows = [];
  #page = 0;
  #sorted = null;
  #direction = 1;

  /**
   * A column has a `title`, a `style` and `text(row)`. It may have `detail(row)` for a second
   * line, `level(row)`, and `key(row)` to sort by.
   */
  constructor(host, label, columns, { empty = "", troubled = () => false } = {}) {
    this.#columns = columns;
    this.#empty = empty;
    this.#troubled = troubled;
    this.heads = columns.map((column) => {
      const onclick = () => this.#sortBy(column);
      const button = make("button", { type: "button", onclick }, column.title);
      return make("th", { scope: "col", className: column.style }, button);
    });
    this.body = make("tbody");
    const head = make("thead", {}, make("tr", {}, ...this.heads));
    this.frame = make("div", { className: "scroll" }, make("table", { ariaLabel: label }, head, this.body));
    this.count = make("span", { className: "quiet" });
    this.back = make("button", { type: "button", onclick: () => this.#turn(-1) }, "Previous");
    this.next = make("button", { type: "button", onclick: () => this.#turn(1) }, "Next");
    this.pages = make("div", { className: "row end pages" }, this.count, this.back, this.next);
    this.nothing = make("p", { className: "quiet" });
    host.append(this.frame, this.pages, this.nothing);
    this.#draw();
  }

  show(rows, { fromStart = false } = {}) {
    this.#rows = rows;
    if (fromStart) this.#page = 0;
    this.#draw();
  }

  #sortBy(column) {
    this.#direction = this.#sorted === column ? -this.#direction : 1;
    this.#sorted = column;
    const order = this.#direction > 0 ? "ascending" : "descending";
    this.heads.forEach((head, i) => (head.ariaSort = this.#columns[i] === column ? order : null));
    this.show(this.#rows, { fromStart: true });
  }

  #turn(step) {
    this.#page += step;
    this.#draw();
  }

  #inOrder() {
    if (!this.#sorted) return this.#rows;
    const key = this.#sorted.key ?? this.#sorted.text;
    const compare = ([a], [b]) => {
      if (a == null || b == null) return (a == null) - (b == null); // unknown values go last
      return this.#direction * (typeof a === "string" ? collator.compare(a, b) : a - b);
    };
    return this.#rows.map((row) => [key(row), row]).sort(compare).map(([, row]) => row);
  }

  #draw() {
    const total = this.#rows.length, last = Math.max(Math.ceil(total / PAGE) - 1, 0);
    this.#page = Math.min(Math.max(this.#page, 0), last);
    const first = this.#page * PAGE, shown = this.#inOrder().slice(first, first + PAGE);
    while (this.body.rows.length > shown.length) this.body.lastChild.remove();
    shown.forEach((row, i) => this.#fill(this.body.rows[i] ?? this.#addRow(), row));
    this.frame.hidden = !total;
    this.nothing.hidden = Boolean(total);
    show(this.nothing, total ? "" : this.#empty);
    this.pages.hidden = !last;
    this.back.disabled = !this.#page;
    this.next.disabled = this.#page === last;
    show(this.count, `${first + 1} to ${first + shown.length} of ${total}`);
  }

  #addRow() {
    const cell = ({ style }) => make("td", { className: style }, make("bdi"), make("small"));
    return this.body.appendChild(make("tr", {}, ...this.#columns.map(cell)));
  }

  #fill(element, row) {
    element.classList.toggle("troubled", this.#troubled(row));
    this.#columns.forEach((column, i) => {
      const cell = element.cells[i];
      show(cell.firstChild, column.text(row));
      show(cell.lastChild, column.detail?.(row) ?? "");
      mark(cell, column.level?.(row));
    });
  }
}
