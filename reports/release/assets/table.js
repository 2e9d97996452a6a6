// The table of the areas in view. It grows by steps, since a level may have thousands.
const ROWS_AT_ONCE = 100;
const GRADE_ORDER = Object.keys(data.grades);
const COLUMNS = [
  { key: "name" },
  { key: "people", write: number },
  { key: "lower", write: number },
  { key: "upper", write: number },
  { key: "cv", write: percent },
  { key: "grade", label: text.reliability, words: data.grades },
  { key: "code", optional: true },
  { key: "parent", optional: true },
  { key: "basis", words: data.bases },
];
// The columns that give way, in turn, on a screen that is too narrow. The download has them all.
const DISPENSABLE = [["parent"], ["code"], ["basis"], ["cv"], ["lower", "upper"]];

class AreaTable {
  constructor(onChoose) {
    this.onChoose = onChoose;
    this.collator = new Intl.Collator(document.documentElement.lang, { numeric: true });
    this.body = byId("table").tBodies[0];
    byId("more").onclick = () => {
      const first = this.count;
      this.draw(first + 10 * ROWS_AT_ONCE);
      this.focus(first);
    };
    byId("save").onclick = () => this.save();
    // The rows are one stop for Tab, and the arrow keys move among them.
    this.body.onkeydown = (event) => {
      const at = event.target.closest("tr").sectionRowIndex;
      const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: this.count - 1 }[event.key];
      if (to === undefined) return;
      event.preventDefault();
      if (to === this.count && to < this.areas.length) this.draw(to + ROWS_AT_ONCE);
      if (this.body.rows[to]) this.focus(to);
    };
    addEventListener("resize", () => this.fit());
  }

  show(areas, names) {
    Object.assign(this, { areas: [...areas], names });
    this.columns = COLUMNS.filter(({ key, optional }) => !optional || this.areas.some((area) => area[key]));
    byId("table").tHead.replaceChildren(element("tr", this.columns.map((column) => {
      const button = element("button", column.label ?? text[column.key], { type: "button" });
      const head = element("th", button, { scope: "col", className: column.write ? "number" : "" });
      button.onclick = () => this.sort(column, head);
      return head;
    })));
    this.draw(ROWS_AT_ONCE);
    byId("rows").scrollTop = 0;
  }

  // Mark an area's row, and bring it into the table's own window without moving the page.
  choose(area) {
    this.chosen = area;
    const at = this.areas.indexOf(area);
    if (at >= this.count) this.draw(at + ROWS_AT_ONCE / 2);
    this.mark();
    if (at < 0) return;
    const [box, row] = [byId("rows"), this.body.rows[at]];
    const top = row.offsetTop - box.scrollTop;
    if (top < byId("table").tHead.offsetHeight || top + row.offsetHeight > box.clientHeight) {
      box.scrollTop = row.offsetTop - box.clientHeight / 2;
    }
  }

  mark() {
    const at = this.areas.indexOf(this.chosen);
    this.body.querySelector("[aria-current]")?.removeAttribute("aria-current");
    this.body.rows[at]?.setAttribute("aria-current", "true");
    this.stopAt(this.body.rows[at] ? at : 0);
  }

  stopAt(at) {
    if (this.stop) this.stop.tabIndex = -1;
    this.stop = this.body.rows[at]?.querySelector("button");
    if (this.stop) this.stop.tabIndex = 0;
  }

  focus(at) {
    this.stopAt(at);
    this.stop.focus();
  }

  // Numbers start with the largest. Areas without a figure stay last in both directions.
  sort({ key, write }, head) {
    const before = head.getAttribute("aria-sort");
    const sign = (before ? before === "ascending" : write) ? -1 : 1;
    for (const other of head.parentNode.children) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = write ? (a, b) => a - b
      : key === "grade" ? (a, b) => GRADE_ORDER.indexOf(a) - GRADE_ORDER.indexOf(b) : this.collator.compare;
    this.areas.sort((a, b) => (a[key] === null) - (b[key] === null) || sign * compare(a[key], b[key]));
    this.draw(this.count);
  }

  draw(count) {
    this.count = Math.min(count, this.areas.length);
    this.body.replaceChildren(...this.areas.slice(0, count).map((area) => (
      element("tr", this.columns.map((column) => this.cell(area, column)))
    )));
    byId("shown").textContent = fill(text.shown, { shown: number(this.count), total: number(this.areas.length) });
    byId("more").hidden = this.count === this.areas.length;
    this.mark();
    this.fit();
  }

  // A table that scrolled sideways would show numbers cut in the middle.
  fit() {
    const hide = (keys) => {
      for (const row of byId("table").rows) {
        this.columns.forEach(({ key }, at) => { row.cells[at].hidden = keys.includes(key); });
      }
    };
    for (let steps = 0; steps <= DISPENSABLE.length; steps++) {
      hide(DISPENSABLE.slice(0, steps).flat());
      if (byId("rows").scrollWidth <= byId("rows").clientWidth) break;
    }
  }

  cell(area, { key, write, words }) {
    if (write) return element("td", write(area[key]), { className: "number" });
    if (key === "grade") return element("td", gradeOf(area));
    if (key !== "name") return element("td", (words ? words[area[key]] : area[key]) ?? "");
    const button = element("button", area.name, { type: "button", tabIndex: -1, onclick: () => this.onChoose(area) });
    return element("th", button, { scope: "row" });
  }

  save() {
    const grouped = Boolean(this.areas[0]?.level.groups);
    const [, ...sexes] = grouped ? data.groups.columns : [];
    const groups = grouped ? data.groups.rows.flatMap(([label]) => sexes.map((sex) => `${sex} ${label}`)) : [];
    const line = (area) => [
      ...this.columns.map(({ key, words }) => (words ? words[area[key]] : area[key])),
      ...(grouped ? groupRows(area).flatMap((row) => row.slice(1)) : []),
    ];
    const head = [...this.columns.map((column) => column.label ?? text[column.key]), ...groups];
    saveTable([head, ...this.areas.map(line)], this.names);
  }
}
