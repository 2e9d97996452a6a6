// The map is a plane in metres, with no tiles behind it.
const GRADE_COLOURS = {
  reliable: "#8fc3e0", caution: "#f6ce6b", unreliable: "#d9694a", withheld: "#b8b8b8", no_estimate: "#ffffff",
  official: "#4a86b0", counted: "#6fb59a",
};

class AreaMap {
  constructor(onChoose) {
    Object.assign(this, { onChoose, layers: new Map() });
    this.map = L.map("map", {
      crs: L.CRS.Simple, minZoom: -20, maxZoom: 20, zoomSnap: 0.25, zoomControl: false,
      attributionControl: false, preferCanvas: true, zoomAnimation: false, scrollWheelZoom: false,
    });
    // The wheel scrolls the page until the reader has turned to the map.
    this.map.on("focus click", () => this.map.scrollWheelZoom.enable());
    this.map.on("blur", () => this.map.scrollWheelZoom.disable());
    L.control.zoom({ zoomInTitle: text.zoomIn, zoomOutTitle: text.zoomOut }).addTo(this.map);
    if (data.metres) L.control.scale({ imperial: false }).addTo(this.map);
    this.map.createPane("grid").style.zIndex = 300;
    this.picture = data.grid && L.imageOverlay(data.grid.picture, data.grid.bounds, { pane: "grid" });
    this.group = L.featureGroup().addTo(this.map);
    this.frame(null);
    this.wholeZoom = this.map.getZoom();
    this.map.setMinZoom(this.wholeZoom - 2).setMaxZoom(this.wholeZoom + 10);
    byId("reset").onclick = () => this.frame(this.within);
  }

  // Fill the map with the areas in view, which are those of the country unless they lie `within` one.
  frame(within) {
    const some = within && within !== whole && this.group.getLayers().length;
    const closest = some ? this.wholeZoom + 8 : data.metres ? 0 : 20;
    const bounds = some ? this.group.getBounds() : data.bounds ?? data.grid.bounds;
    this.map.fitBounds(bounds, { padding: [16, 16], maxZoom: closest, animate: false });
  }

  static corners(ring) {
    const corners = [];
    for (let at = 0, x = 0, y = 0; at < ring.length; at += 2) {
      x += ring[at];
      y += ring[at + 1];
      corners.push([y * data.step, x * data.step]);
    }
    return corners;
  }

  layerOf(area) {
    if (!this.layers.has(area)) {
      const many = area.level.areas.length;
      const layer = Array.isArray(area.shape[0])
        ? L.polygon(area.shape.map(AreaMap.corners), { smoothFactor: 0.3 })
        : L.circleMarker(AreaMap.corners(area.shape)[0], { radius: many > 1000 ? 3 : many > 100 ? 5 : 9 });
      const figure = area.people === null ? data.grades[area.grade] : number(area.people);
      layer.bindTooltip(() => element("span", [area.name, element("br", []), element("b", figure)]), { sticky: true });
      layer.on("click", () => this.onChoose(area));
      this.layers.set(area, layer);
    }
    return this.layers.get(area);
  }

  style(area) {
    const chosen = area === this.chosen;
    const limits = area.level.limits;
    const ramp = data.ramp.slice(-limits.length - 1);
    const graded = this.colour === "reliability" || area.people === null;
    return {
      color: chosen ? "#c2410c" : "#44535c",
      weight: chosen ? 3 : 0.7,
      fillColor: graded ? GRADE_COLOURS[area.grade] : ramp[limits.filter((limit) => area.people >= limit).length],
      fillOpacity: this.colour === "cells" ? 0 : 0.9,
    };
  }

  show({ level, within, colour }, reframe) {
    Object.assign(this, { within, colour });
    this.group.clearLayers();
    for (const area of areasIn(level, within).filter((one) => one.shape)) {
      this.group.addLayer(this.layerOf(area).setStyle(this.style(area)));
    }
    if (reframe) this.frame(within);
    byId("rough").hidden = !level.rough;
    byId("legend-title").textContent = text[colour];
    if (this.picture) this.map[colour === "cells" ? "addLayer" : "removeLayer"](this.picture);
    byId("legend").replaceChildren(...this.legend(level).map(([fillColor, label]) => {
      const swatch = element("i", []);
      swatch.style.background = fillColor;
      return element("li", [swatch, label]);
    }));
  }

  legend(level) {
    const grades = (names) => names.map((name) => [GRADE_COLOURS[name], data.grades[name]]);
    const present = (names) => grades(names.filter((name) => level.areas.some((one) => one.grade === name)));
    const blank = present(["withheld", "no_estimate"]);
    if (this.colour === "reliability") {
      return [...present(["official", "counted"]), ...grades(["reliable", "caution", "unreliable"]), ...blank];
    }
    const limits = (this.colour === "cells" ? data.grid : level).limits.map(number);
    const classes = data.ramp.slice(-limits.length - 1).map((fillColor, at) => [
      fillColor,
      at === 0 ? fill(text.under, { number: limits[0] })
        : at === limits.length ? fill(text.over, { number: limits[at - 1] })
          : fill(text.between, { lower: limits[at - 1], upper: limits[at] }),
    ]);
    return [...(limits.length ? classes : []), ...(this.colour === "cells" ? [] : blank)];
  }

  choose(area, travel) {
    const before = this.chosen;
    this.chosen = area;
    if (before?.shape) this.layerOf(before).setStyle(this.style(before));
    if (!area.shape || !this.group.hasLayer(this.layerOf(area))) return;
    const layer = this.layerOf(area).setStyle(this.style(area)).bringToFront();
    if (!travel) return;
    const closest = this.wholeZoom + (layer.getBounds ? 8 : Math.log10(area.level.areas.length));
    const bounds = layer.getBounds ? layer.getBounds() : L.latLngBounds([layer.getLatLng()]);
    this.map.fitBounds(bounds.pad(0.5), { maxZoom: closest, animate: false });
  }
}
