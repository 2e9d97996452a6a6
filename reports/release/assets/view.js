// What the page shows: the areas of a `level` that lie `within` one area, and the chosen `area`.
// It is all in the address, so that a view can be linked to, and Back returns to the one before.
const firstLevel = data.levels.slice(1).find((level) => level.areas.some((area) => area.shape))
  ?? data.levels[1] ?? data.levels[0];
const colours = [
  ...(firstLevel.areas.some((area) => area.shape) ? ["people", "reliability"] : []),
  ...(data.grid ? ["cells"] : []),
];
const idOf = (area) => `${area.level.id}:${area.code || area.name}`;

function addressOf({ level, within, area, colour }) {
  const fields = new URLSearchParams({ level: level.id });
  if (within !== whole) fields.set("in", idOf(within));
  if (area !== whole) fields.set("area", idOf(area));
  if (colour !== colours[0]) fields.set("colour", colour);
  return `#${fields}`;
}

// Whatever the address has that this release does not is left out.
function viewAt(address) {
  const fields = new URLSearchParams(address.slice(1));
  const find = (id) => data.levels.filter((level) => id?.startsWith(`${level.id}:`))
    .flatMap((level) => level.areas).find((area) => idOf(area) === id) ?? whole;
  const [area, within] = [find(fields.get("area")), find(fields.get("in"))];
  const level = data.levels.slice(1).find((one) => one.id === fields.get("level"))
    ?? (area === whole ? firstLevel : area.level);
  const colour = colours.find((name) => name === fields.get("colour")) ?? colours[0];
  return { level, within: isWithin(level, within.level) ? within : whole, area, colour };
}

// At a finer level, the parts of the chosen area. At a coarser one, the area that holds it.
function atLevel(view, level) {
  if (isWithin(level, view.area.level) && view.area !== whole) return { ...view, level, within: view.area };
  let { area, within } = view;
  while (area !== whole && area.level !== level && !isWithin(level, area.level)) area = area.up;
  while (within !== whole && !isWithin(level, within.level)) within = within.up;
  return { ...view, level, within, area };
}

// An area among the others of its level, or only among those of its parent if the level has many.
function atArea(view, area) {
  if (area === whole) return { ...view, level: firstLevel, within: whole, area };
  const listed = view.level === area.level && isWithin(area, view.within) && view.within !== whole;
  const within = listed ? view.within : area.level.areas.length > ROWS_AT_ONCE ? area.up : whole;
  return { ...view, level: area.level, within, area };
}
