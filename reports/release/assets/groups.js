// One area's people by age and sex, or by other groups.
function groupRows(area) {
  const sum = (members) => area.groups?.reduce((total, people, at) => total + people * members.includes(at), 0);
  return data.groups.rows.map(([label, columns]) => [label, ...columns.map(sum)]);
}

function showGroups(area) {
  const { heading, columns } = data.groups;
  const rows = groupRows(area);
  const pyramid = columns.length > 2;
  const longest = Math.max(1, ...area.groups ?? []);
  const line = ([label, ...figures], barred) => element("tr", [
    element("th", label, { scope: "row" }),
    ...figures.map((people, at) => {
      const cell = element("td", number(people));
      cell.style.setProperty("--bar", `${barred && at < 2 ? 100 * people / longest : 0}%`);
      return cell;
    }),
  ]);
  const lines = area.groups ? rows.map((row, at) => line(row, !pyramid || at < rows.length - 1)) : [];
  // The oldest are at the top of a pyramid, and its total stays at the foot.
  if (pyramid) lines.unshift(...lines.splice(0, lines.length - 1).reverse());
  byId("groups").tBodies[0].replaceChildren(...lines);
  byId("groups-of").textContent = area.name;
  byId("groups").hidden = byId("save-groups").hidden = !area.groups;
  byId("no-groups").textContent = area.groups ? "" : !area.level.groups ? text.inFiles
    : data.grades[area.people === null ? area.grade : "withheld"];
  // Alone in a cell, the ages 5-9 would be read as a date.
  const named = ([label, ...figures]) => [area.name, area.code, label.replace(/^(\d+)-(\d+)$/, "$1\u2013$2"), ...figures];
  byId("save-groups").onclick = () => saveTable([[text.name, text.code, ...columns], ...rows.map(named)], [heading, area.name]);
}
