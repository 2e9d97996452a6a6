// The page's data, and how its figures are written. Names reach the page only as text nodes.
const data = JSON.parse(document.getElementById("data").textContent);
const text = data.text;
const byId = (id) => document.getElementById(id);

for (const level of data.levels) {
  level.areas = level.rows.map(([name, code, up, people, lower, upper, cv, basis, grade, shape, why], at) => (
    { level, name, code, up, people, lower, upper, cv, basis, grade, shape, why, groups: level.groups?.[at] }
  ));
}
const whole = data.levels[0].areas[0];
for (const level of data.levels) {
  level.up = data.levels[level.parent];
  for (const area of level.areas) {
    area.up = level.up && (level.up.areas[area.up] ?? whole);
    area.parent = area.up && area.up !== whole ? area.up.name : "";
  }
}

// Whether an area lies within another, or a level within another level.
function isWithin(inner, outer) {
  return Boolean(inner.up) && (inner.up === outer || isWithin(inner.up, outer));
}

function areasIn(level, outer) {
  return outer === whole ? level.areas : level.areas.filter((area) => isWithin(area, outer));
}

function element(tag, content, properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...[content].flat());
  return made;
}

function fill(message, fields) {
  return message.replace(/\{(\w+)\}/g, (_, name) => fields[name]);
}

function number(value) {
  if (value === null) return "";
  const [digits, fraction] = String(value).split(".");
  return digits.replace(/\B(?=(\d{3})+$)/g, data.marks.group) + (fraction ? data.marks.decimal + fraction : "");
}

function percent(share) {
  if (share === null) return "";
  return data.marks.percent.replace("{}", number((Math.round(Math.round(share * 1e4) / 10) / 10).toFixed(1)));
}

function gradeOf(area) {
  return element("span", data.grades[area.grade], { className: `grade ${area.grade}` });
}

function placeOf(area) {
  return area === whole ? "" : [area.level.name, area.code, area.parent].filter(Boolean).join(" · ");
}

function describe(area) {
  const head = element("h3", [area.name, element("small", placeOf(area))]);
  if (area.people === null) {
    return [head, element("p", gradeOf(area)), element("p", area.grade === "withheld" ? text.whyWithheld : "")];
  }
  const lines = [head, element("p", element("strong", number(area.people)))];
  if (area.cv !== 0) {
    lines.push(element("p", fill(text.interval, { lower: number(area.lower), upper: number(area.upper) })));
  }
  const basis = area.basis === area.grade ? [] : [`${data.bases[area.basis]} · `];
  lines.push(element("p", [...basis, area.cv === 0 ? "" : `${text.cv} ${percent(area.cv)} `, gradeOf(area)]));
  return area.why ? [...lines, element("p", text[area.why], { className: "small" })] : lines;
}

// As a spreadsheet in the page's language expects it. A name must not be run as a formula there.
function saveTable(rows, names) {
  const cell = (value) => (
    typeof value === "string" ? `"${value.replace(/^(?=\s*[=+\-@]|[\t\r])/, "'").replaceAll('"', '""')}"`
      : String(value ?? "").replace(".", data.marks.decimal)
  );
  const lines = rows.map((row) => `${row.map(cell).join(data.marks.decimal === "," ? ";" : ",")}\r\n`);
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  const download = `${names.join(" ").replace(/[^\p{L}\p{N}]+/gu, "_").slice(0, 80)}.csv`;
  element("a", [], { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
