// Ties the controls, the map and the table together.
let chosen = null;

function showDetails(area) {
  const shown = area ?? chosen;
  byId("details").replaceChildren(...(shown ? describe(shown) : [element("p", text.hint)]));
}

function choose(area, travel) {
  if (area.level !== currentLevel()) {
    byId("level").value = data.levels.indexOf(area.level);
    showLevel();
  }
  chosen = area;
  areaMap?.choose(area, travel);
  showDetails(area);
  if (travel) byId("details").scrollIntoView({ block: "nearest" });
}

function currentLevel() {
  return data.levels[byId("level").value] ?? { areas: [], limits: [] };
}

function showLevel() {
  chosen = null;
  areaMap?.choose(null);
  areaMap?.show(currentLevel(), byId("colour").value);
  areaTable.show(currentLevel());
  showDetails(null);
}

const areaMap = byId("map") && new AreaMap(showDetails, (area) => choose(area, false));
const areaTable = new AreaTable((area) => choose(area, true));
const outlined = data.levels.findIndex((level) => level.areas.some((area) => area.shape));
const colours = [...(outlined < 0 ? [] : ["people", "reliability"]), ...(data.grid ? ["cells"] : [])];
byId("level").append(...data.levels.map((level, value) => element("option", level.name, { value })));
byId("level").value = Math.max(outlined, 0);
byId("colour").append(...colours.map((value) => element("option", text[value], { value })));
byId("level").onchange = showLevel;
byId("colour").onchange = () => areaMap.show(currentLevel(), byId("colour").value);
startSearch((area) => choose(area, true));
showLevel();
