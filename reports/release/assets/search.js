// Search all levels by name or code, whatever the case and the accents.
const MOST_MATCHES = 8;

function findAreas(typed) {
  const words = folded(typed.trim());
  const rank = (area) => (
    [folded(area.name), folded(area.code)].includes(words) ? 0 : area.key.startsWith(words) ? 1 : 2
  );
  const found = data.levels.flatMap((level) => level.areas.filter((area) => area.key.includes(words)));
  const ranked = found.map((area) => [rank(area), area]).sort((a, b) => a[0] - b[0]);
  return words ? ranked.slice(0, MOST_MATCHES).map(([, area]) => area) : [];
}

function startSearch(onChoose) {
  const input = byId("search");
  const list = byId("matches");
  let matches = [];
  let active = 0;

  function open(shown) {
    list.hidden = !shown;
    input.setAttribute("aria-expanded", shown);
    [...list.children].forEach((item, at) => item.setAttribute("aria-selected", matches.length > 0 && at === active));
    if (shown && matches.length) input.setAttribute("aria-activedescendant", `match-${active}`);
    else input.removeAttribute("aria-activedescendant");
  }

  function choose(area) {
    open(false);
    onChoose(area);
  }

  input.oninput = () => {
    [matches, active] = [findAreas(input.value), 0];
    const items = matches.map((area, at) => element("li", [area.name, element("small", placeOf(area))], {
      id: `match-${at}`, onclick: () => choose(area),
    }));
    list.replaceChildren(...(items.length ? items : [element("li", text.noMatch)]));
    for (const item of list.children) item.setAttribute("role", "option");
    open(input.value.trim() !== "");
  };
  input.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && matches.length) {
      event.preventDefault();
      active = (active + step + matches.length) % matches.length;
      open(true);
    } else if (event.key === "Enter" && matches.length) choose(matches[active]);
    else if (event.key === "Escape") open(false);
  };
  input.onblur = () => open(false);
  list.onmousedown = (event) => event.preventDefault(); // Or the list would close before the click.
}
