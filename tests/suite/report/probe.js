// Runs at the end of a report, uses the map as a reader would, and leaves what it saw in an output element.
addEventListener("load", () => {
  const seen = data.basemap ? probeTiles() : probeMap();
  Object.assign(seen, { errors, fetched: performance.getEntriesByType("resource").map((entry) => entry.name) });
  document.body.append(Object.assign(document.createElement("output"), { textContent: encodeURIComponent(JSON.stringify(seen)) }));
});

// A canvas with another origin's tiles on it cannot be read, which shows that they are there.
function probeTiles() {
  const seen = { credit: document.querySelector(".credit").textContent, tilesDrawn: false };
  draw();
  try {
    canvas.toDataURL();
  } catch {
    seen.tilesDrawn = true;
  }
  return seen;
}

function probeMap() {
  const map = document.querySelector("canvas");
  const is = {
    served: (r, g, b) => Math.abs(r - 15) + Math.abs(g - 127) + Math.abs(b - 150) < 20,
    unserved: (r, g, b) => Math.abs(r - 232) + Math.abs(g - 118) + Math.abs(b - 30) < 20,
    route: (r, g, b) => r === 0x1d && g === 0x3f && b === 0x8f,
  };
  const pixels = () => map.getContext("2d").getImageData(0, 0, map.width, map.height).data;
  // The number of such pixels, and where the row with the most of them has its first and last, in CSS pixels.
  const find = (matches) => {
    // The page would draw at the next frame, which a dump does not wait for.
    draw();
    const [all, rows] = [pixels(), Array.from({ length: map.height }, () => [])];
    for (let at = 0; at < all.length / 4; at++) {
      if (matches(all[4 * at], all[4 * at + 1], all[4 * at + 2])) rows[Math.floor(at / map.width)].push(at % map.width);
    }
    const [row, ratio] = [rows.reduce((a, b) => (b.length > a.length ? b : a)), map.clientWidth / map.width];
    return { count: rows.flat().length, inRow: row.length, left: row[0] * ratio, right: row.at(-1) * ratio };
  };
  const seen = {
    title: document.querySelector(".kicker span").textContent,
    routes: [...document.querySelectorAll("tr[data-route] bdi")].map((name) => name.textContent),
    intruders: document.querySelectorAll("img, b:not(.scale b)").length,
    curveDots: document.querySelectorAll(".curve circle").length,
    pixels: Object.fromEntries(Object.entries(is).map(([part, matches]) => [part, find(matches).count])),
  };

  // A route's name has its colour, and would be measured with it.
  const labelled = find(is.route);
  drawLabels = () => {};
  const [whole, before] = [find(is.route), map.toDataURL()];
  seen.lineLeftByLabels = labelled.inRow / whole.inRow;
  const scale = document.getElementById("scale");
  const metres = parseFloat(scale.textContent) * (scale.textContent.endsWith("km") ? 1000 : 1);
  seen.routeMetres = ((whole.right - whole.left) * metres) / scale.getBoundingClientRect().width;

  document.getElementById("zoom-out").click();
  const far = find(is.route);
  seen.zoomedBy = (whole.right - whole.left) / (far.right - far.left);
  for (const [type, clientX] of [["pointerdown", 300], ["pointermove", 260], ["pointerup", 260], ["pointermove", 0]]) {
    map.dispatchEvent(new PointerEvent(type, { clientX, clientY: 300 }));
  }
  seen.draggedBy = find(is.route).left - far.left;
  document.getElementById("zoom-fit").click();
  seen.restored = map.toDataURL() === before;

  const button = document.querySelector("tr[data-route] button");
  button?.click();
  seen.picked = {
    effect: document.getElementById("effect").textContent,
    pressed: button?.getAttribute("aria-pressed"),
    unserved: find(is.unserved).count,
    served: find(is.served).count > 100,
  };
  document.querySelector(".pockets button")?.click();
  const pocket = find(is.unserved);
  seen.pocketInMiddle = Math.abs((pocket.left + pocket.right - map.clientWidth) / 2) < map.clientWidth / 8;
  return seen;
}
