// The words on the map, each where it covers no other.

/** The boxes that are taken: left, top, width and height. @type {number[][]} */
let taken = [];

const font = (/** @type {string} */ style) => (pen.font = `${style} ${getComputedStyle(canvas).fontFamily}`);

/** Whether a box is in view, and so far from all others. @param {number[]} box @param {number} gap */
const isFree = ([x, y, width, height], gap) =>
  x > 2 && y > 2 && x + width < view.width - 2 && y + height < view.height - 2 &&
  taken.every(([left, top, wide, high]) => x > left + wide + gap || x + width < left - gap || y > top + high + gap || y + height < top - gap);

/** @param {number[]} box @param {string} text @param {{colour: string, ink: string}} look @param {number} corner */
function badge(box, text, { colour, ink }, corner) {
  const [x, y, width, height] = box;
  taken.push(box);
  pen.beginPath();
  pen.roundRect(x, y, width, height, corner);
  pen.strokeStyle = ink === "#fff" ? ink : "#17202e";
  pen.lineWidth = 2;
  pen.fillStyle = colour;
  pen.stroke();
  pen.fill();
  pen.fillStyle = ink;
  pen.fillText(text, x + (width - pen.measureText(text).width) / 2, y + height / 2 + 0.5);
}

function labelPockets() {
  font("11px");
  const side = data.pocket_metres / metresAPixel();
  pockets.map(project).forEach(([x, y], at) => {
    pen.strokeStyle = "#17202e";
    pen.lineWidth = 1.2;
    pen.setLineDash([4, 3]);
    pen.strokeRect(x - side / 2, y - side / 2, side, side);
    pen.setLineDash([]);
    const corners = [y - side / 2 - 12, y + side / 2 - 3].flatMap((top) => [x - side / 2 - 19, x + side / 2 - 4].map((left) => [left, top, 23, 15]));
    const corner = corners.find((box) => isFree(box, 1));
    if (corner) badge(corner, `#${at + 1}`, { colour: "#fff", ink: "#17202e" }, 2);
  });
}

/** Names each route at a stop in view, as far as there is room, where the fewest other routes pass. @param {number} picked */
function labelRoutes(picked) {
  font("700 11px");
  /** @type {Map<number, number>} */
  const crowd = new Map();
  for (const route of routes) {
    for (const key of new Set(route.stops.map((stop) => square(project(stop), 12)))) crowd.set(key, (crowd.get(key) ?? 0) + 1);
  }
  const around = (/** @type {number[]} */ [x, y]) =>
    [-12, 0, 12].flatMap((dx) => [-12, 0, 12].map((dy) => crowd.get(square([x + dx, y + dy], 12)) ?? 0)).reduce((a, b) => a + b);
  routes.forEach((route, at) => {
    if (route.name === null || (picked >= 0 && at !== picked)) return;
    const width = Math.max(18, pen.measureText(route.name).width + 12);
    const spots = spaced(route.stops.map(project).filter((stop) => isInView(stop)), 6).flatMap(([x, y]) =>
      [x + 2, x - width - 2].flatMap((left) =>
        [y - 21, y + 3].map((top) => [left, top, width, 18, around([x, y]) + around([left + width / 2, top + 9])]),
      ),
    );
    const spot = spots.sort((a, b) => a[4] - b[4]).find((box) => isFree(box, 3));
    if (spot) badge(spot, route.name, route, 9);
  });
}

/** Gives a count of how much of the chosen routes' lines a box would hide. @returns {(box: number[]) => number} */
function linesUnder() {
  const gap = 6;
  const crossed = new Set();
  for (const line of routes.flatMap((route) => route.lines)) {
    line.map(project).forEach(([x, y], at, stops) => {
      const [toX, toY] = stops[at + 1] ?? [x, y];
      if (!isInView([x, y]) && !isInView([toX, toY])) return;
      const steps = clamp(Math.hypot(toX - x, toY - y) / gap, 1, 1000);
      for (let step = 0; step < steps; step++) crossed.add(square([x + ((toX - x) * step) / steps, y + ((toY - y) * step) / steps], gap));
    });
  }
  return ([left, top, width, height]) => {
    let count = 0;
    for (let x = left + gap; x < left + width - gap; x += gap) {
      for (const y of [top + 3, top + height / 2, top + height - 3]) count += Number(crossed.has(square([x, y], gap)));
    }
    return count;
  };
}

/** Names the ends of the chosen routes, and more stops the closer the view is. */
function labelStops() {
  font("11px");
  // Where there are few stops, there is room for them all.
  const closeness = namedStops.length < 60 ? 5 : view.zoom / view.whole;
  const most = (view.width * view.height * clamp(closeness, 1, 5)) / 45000;
  const named = new Set();
  const hidden = linesUnder();
  for (const { at, name, rank } of namedStops) {
    const [x, y] = project(at);
    if (named.size >= most) break;
    if (named.has(name) || !isInView([x, y])) continue;
    const width = pen.measureText(name).width;
    const corners = [[x + 7, y - 7], [x - width - 7, y - 7], [x - width / 2, y + 7], [x - width / 2, y - 21]];
    const boxes = corners.map((corner) => [...corner, width, 14]);
    const free = boxes.filter((own) => isFree(own, rank === 0 ? 6 : clamp(36 / closeness, 8, 36)));
    const [box] = free.sort((a, b) => hidden(a) - hidden(b));
    if (!box) continue;
    named.add(name);
    taken.push(box);
    pen.strokeStyle = "#fff";
    pen.lineWidth = 3.5;
    pen.fillStyle = rank < 2 ? "#17202e" : "#566070";
    pen.beginPath();
    pen.arc(x, y, 1.8, 0, 2 * Math.PI);
    pen.stroke();
    pen.fill();
    pen.strokeText(name, box[0], box[1] + 7);
    pen.fillText(name, box[0], box[1] + 7);
  }
}

/** @param {number} picked */
function drawLabels(picked) {
  const frame = canvas.getBoundingClientRect();
  const overlays = [...document.querySelectorAll(".map > div")].map((overlay) => overlay.getBoundingClientRect());
  taken = overlays.map(({ left, top, width, height }) => [left - frame.left, top - frame.top, width, height]);
  pen.textBaseline = "middle";
  if (picked < 0) labelPockets();
  labelRoutes(picked);
  labelStops();
}

function showScale() {
  const most = Math.min(140, view.width / 4) * metresAPixel();
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * ([5, 2].find((digit) => digit * power <= most) ?? 1);
  element("scale").style.width = `${metres / metresAPixel()}px`;
  element("scale").textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
}

