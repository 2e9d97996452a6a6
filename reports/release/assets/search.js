// Search all levels by name or code, whatever the case, the accents, the spaces and the punctuation.
const MOST_MATCHES = 50;
const PLAIN_LETTERS = { æ: "ae", œ: "oe", ø: "o", ß: "ss", ł: "l", đ: "d", ı: "i", ɓ: "b", ɗ: "d", ɛ: "e", ɔ: "o" };

function folded(words) {
  const letters = words.toLowerCase().normalize("NFKD").replace(/[^\p{L}\p{N}]|[\u02b9-\u02bf]/gu, "");
  return letters.replace(/[^a-z0-9]/g, (letter) => PLAIN_LETTERS[letter] ?? letter);
}

// Failing a match of all that was typed, its words may come in any order, and some may name the parent.
function findAreas(typed) {
  const wanted = folded(typed);
  if (!wanted) return [];
  const areas = data.levels.slice(1).flatMap((level) => level.areas);
  for (const area of areas) area.keys ??= [area.name, area.code, area.parent].map(folded);
  const own = (area, test) => area.keys.slice(0, 2).some(test);
  const rank = (area) => (own(area, (key) => key === wanted) ? 0 : own(area, (key) => key.startsWith(wanted)) ? 1 : 2);
  const found = areas.filter((area) => own(area, (key) => key.includes(wanted)));
  if (found.length) return found.sort((a, b) => rank(a) - rank(b));
  const words = typed.split(/[\s,]+/).map(folded).filter(Boolean);
  return areas.filter((area) => (
    words.every((word) => area.keys.some((key) => key.includes(word)))
    && words.some((word) => own(area, (key) => key.includes(word)))
  ));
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
    if (shown) list.children[active]?.scrollIntoView({ block: "nearest" });
  }

  function choose(area) {
    open(false);
    onChoose(area);
  }

  input.oninput = () => {
    const found = findAreas(input.value);
    [matches, active] = [found.slice(0, MOST_MATCHES), 0];
    const items = matches.map((area, at) => element("li", [area.name, element("small", placeOf(area))], {
      id: `match-${at}`, onclick: () => choose(area),
    }));
    const left = fill(text.matches, { shown: number(matches.length), total: number(found.length) });
    const remark = !found.length ? text.noMatch : found.length > matches.length ? left : "";
    list.replaceChildren(...items, ...(remark ? [element("li", remark, { className: "remark", ariaDisabled: "true" })] : []));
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
