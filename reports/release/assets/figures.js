// The page's data, and how its figures are written. Names reach the page only as text nodes.
const data = JSON.parse(document.getElementById("data").textContent);
const text = data.text;
const byId = (id) => document.getElementById(id);
const folded = (words) => words.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

for (const level of data.levels) {
  level.areas = level.rows.map(([name, code, parent, people, lower, upper, cv, grade, shape]) => (
    { level, name, code, parent, people, lower, upper, cv, grade, shape, key: folded(`${name} ${code}`) }
  ));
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
  const [whole, fraction] = String(value).split(".");
  return whole.replace(/\B(?=(\d{3})+$)/g, data.marks.group) + (fraction ? data.marks.decimal + fraction : "");
}

function percent(share) {
  if (share === null) return "";
  return data.marks.percent.replace("{}", number((Math.round(Math.round(share * 1e4) / 10) / 10).toFixed(1)));
}

function gradeOf(area) {
  return element("span", data.grades[area.grade], { className: `grade ${area.grade}` });
}

function placeOf(area) {
  return [area.level.name, area.code, area.parent].filter(Boolean).join(" · ");
}

function describe(area) {
  const head = element("h3", [area.name, element("small", placeOf(area))]);
  if (area.people === null) return [head, element("p", gradeOf(area))];
  const people = element("p", element("strong", number(area.people)));
  if (area.cv === 0) return [head, people, element("p", gradeOf(area))];
  return [
    head,
    people,
    element("p", fill(text.interval, { lower: number(area.lower), upper: number(area.upper) })),
    element("p", [`${text.cv} ${percent(area.cv)} `, gradeOf(area)]),
  ];
}
