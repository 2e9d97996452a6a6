// Ties the controls, the map and the table to the view in the address.
let view = {};

function go(next, travel = false) {
  if (addressOf(next) !== location.hash) history.pushState(null, "", addressOf(next));
  show(next, travel);
}

function link(content, next) {
  const onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    goToDetails(next);
  };
  return element("a", content, { href: addressOf(next), onclick });
}

// The focus goes along with the page, so that it never stays behind out of sight.
function goToDetails(next) {
  go(next, next.area.level === next.level);
  byId("details").focus({ preventScroll: true });
  byId("details").scrollIntoView({ block: "nearest" });
}

function showDetails({ area }) {
  const above = [];
  for (let outer = area.up; outer; outer = outer.up) above.unshift(link(outer.name, atArea(view, outer)), " › ");
  const parts = data.levels.filter((level) => isWithin(level, area.level)).map((level) => element("li", link(
    `${level.name} (${number(areasIn(level, area).length)})`, { ...view, level, within: area },
  )));
  byId("above").replaceChildren(...above);
  byId("details").replaceChildren(...(area === whole ? [element("p", text.hint)] : describe(area)));
  byId("parts").replaceChildren(...parts);
  byId("parts").parentNode.hidden = !parts.length;
}

function show(next, travel) {
  const before = view;
  const { level, within, area, colour } = view = next;
  const moved = level !== before.level || within !== before.within;
  const heading = within === whole ? level.name : fill(text.within, { level: level.name, area: within.name });
  byId("level").value = levels.indexOf(level);
  byId("colour").value = colour ?? "";
  byId("scope").textContent = heading;
  byId("everywhere").replaceChildren(within === whole ? "" : link(text.everywhere, { ...view, within: whole }));
  showDetails(view);
  if (moved) areaTable.show(areasIn(level, within), [heading]);
  areaTable.choose(area);
  if (moved || colour !== before.colour) areaMap?.show(view, within !== before.within);
  areaMap?.choose(area, travel);
  if (data.groups) showGroups(area);
  document.title = area === whole ? title : `${area.name} – ${title}`;
}

const title = document.title;
const levels = data.levels.length > 1 ? data.levels.slice(1) : data.levels;
const areaMap = byId("map") && new AreaMap((area) => go({ ...view, area }));
const areaTable = new AreaTable((area) => goToDetails({ ...view, area }));
byId("level").append(...levels.map((level, value) => element("option", level.name, { value })));
byId("colour").append(...colours.map((value) => element("option", text[value], { value })));
byId("level").onchange = () => go(atLevel(view, levels[byId("level").value]));
byId("colour").onchange = () => go({ ...view, colour: byId("colour").value });
startSearch((area) => go(atArea(view, area), true));
const followAddress = () => {
  const next = viewAt(location.hash);
  show(next, next.area.level === next.level);
};
addEventListener("popstate", followAddress);
addEventListener("pageshow", followAddress);
followAddress();
