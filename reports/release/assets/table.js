// The table of one level. It grows by steps, since a level may have thousands of areas.
const ROWS_AT_ONCE = 100;
const GRADE_ORDER = Object.keys(data.grades);
const COLUMNS = [
  { key: "name" },
  { key: "people", write: number },
  { key: "lower", write: number },
  { key: "upper", write: number },
  { key: "cv", write: percent },
  { key: "grade", label: text.reliability },
  { key: "code", optional: true },
  { key: "parent", optional: true },
];

class AreaTable {
  constructor(onChoose) {
    this.onChoose = onChoose;
    this.collator = new Intl.Collator(document.documentElement.lang, { numeric: true });
    byId("more").onclick = () => {
      const first = this.count;
      this.draw(first + 10 * ROWS_AT_ONCE);
      byId("table").tBodies[0].rows[first].querySelector("button").focus();
    };
    byId("save").onclick = () => this.save();
  }

  show(level) {
    this.areas = [...level.areas];
    this.columns = COLUMNS.filter(({ key, optional }) => !optional || this.areas.some((area) => area[key]));
    byId("table").tHead.replaceChildren(element("tr", this.columns.map((column) => {
      const button = element("button", column.label ?? text[column.key], { type: "button" });
      const head = element("th", button, { scope: "col", className: column.write ? "number" : "" });
      button.onclick = () => this.sort(column, head);
      return head;
    })));
    this.draw(ROWS_AT_ONCE);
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
    byId("table").tBodies[0].replaceChildren(...this.areas.slice(0, count).map((area) => (
      element("tr", this.columns.map((column) => this.cell(area, column)))
    )));
    byId("shown").textContent = fill(text.shown, { shown: number(this.count), total: number(this.areas.length) });
    byId("more").hidden = this.count === this.areas.length;
  }

  cell(area, { key, write }) {
    // On a phone the column of grades is out of sight, so the reason for a gap stands in the gap.
    if (key === "people" && area.people === null) return element("td", gradeOf(area), { className: "number" });
    if (key === "grade" && area.people === null) return element("td", "");
    if (write) return element("td", write(area[key]), { className: "number" });
    if (key !== "name") return element("td", key === "grade" ? gradeOf(area) : area[key]);
    const button = element("button", area.name, { type: "button", onclick: () => this.onChoose(area) });
    return element("th", button, { scope: "row" });
  }

  // As a spreadsheet in the page's language expects it. A name must not be run as a formula there.
  save() {
    const quoted = (words) => `"${words.replace(/^(?=\s*[=+\-@]|[\t\r])/, "'").replaceAll('"', '""')}"`;
    const cell = (area, { key, write }) => (
      write ? String(area[key] ?? "").replace(".", data.marks.decimal)
        : quoted(key === "grade" ? data.grades[area.grade] : area[key])
    );
    const lines = [
      this.columns.map((column) => quoted(column.label ?? text[column.key])),
      ...this.areas.map((area) => this.columns.map((column) => cell(area, column))),
    ].map((cells) => `${cells.join(data.marks.decimal === "," ? ";" : ",")}\r\n`);
    const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
    element("a", [], { href, download: "table.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }
}
