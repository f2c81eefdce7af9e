// @ts-check
// The map. Places are degrees east and north of the data's origin, drawn true to scale at the middle of the view.
"use strict";

/**
 * @typedef {[number, number]} Place
 * @typedef {{name: ?string, colour: string, lines: number[][]}} Route
 * @typedef {{origin: Place, size: Place, cells: [number, number, number, number][]}} Demand
 */

const STEPS = 1e5;
const METRES_A_DEGREE = 111195;
/** From unserved to served; orange and teal stay apart for colour-blind readers. */
const SERVED = ["#e8761e", "#d9b24a", "#62b5a5", "#0f7f96"];
const SHADES = [0.15, 0.3, 0.46, 0.64, 0.85];

const element = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @type {{origin: Place, demand: Demand, network: number[][], routes: Route[]}} */
const data = JSON.parse(element("data").textContent ?? "");
const canvas = /** @type {HTMLCanvasElement} */ (element("map"));
const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));

/** @param {number[]} steps @returns {Place[]} */
function decode(steps) {
  /** @type {Place[]} */
  const places = [];
  for (let at = 0, x = 0, y = 0; at < steps.length; at += 2) {
    places.push([(x += steps[at]) / STEPS, (y += steps[at + 1]) / STEPS]);
  }
  return places;
}

/** @param {Place[][]} lines */
function trace(lines) {
  const path = new Path2D();
  for (const line of lines) line.forEach(([x, y], at) => (at ? path.lineTo(x, y) : path.moveTo(x, y)));
  return path;
}

const network = trace(data.network.map(decode));
const routes = data.routes.map((route) => {
  const lines = route.lines.map(decode);
  return { ...route, path: trace(lines), stops: lines.flat() };
});
const [cellWidth, cellHeight] = data.demand.size;
const cells = data.demand.cells.map(([column, row, shade, served]) => ({
  x: ((data.demand.origin[0] + column * cellWidth - data.origin[0] + 900) % 360) - 180,
  y: data.demand.origin[1] + row * cellHeight - data.origin[1],
  shade,
  served,
}));

/** The middle of the canvas, and pixels to a degree of latitude. */
const view = { x: 0, y: 0, zoom: 1 };
let picked = -1;
let moved = false;
let pending = false;

const squeeze = () => Math.max(0.02, Math.cos(((data.origin[1] + view.y) * Math.PI) / 180));
const clamp = (/** @type {number} */ x, /** @type {number} */ low, /** @type {number} */ high) =>
  Math.min(high, Math.max(low, x));

/** Frames the chosen routes and the bulk of the demand. */
function fit() {
  const busy = cells.filter((cell) => cell.shade > 2);
  let places = routes.flatMap((route) => route.stops);
  places = places.concat(busy.map((cell) => [cell.x + cellWidth / 2, cell.y + cellHeight / 2]));
  if (!places.length) places = [[0, 0]];
  const [[west, east], [south, north]] = [0, 1].map((axis) =>
    [Math.min, Math.max].map((most) => places.reduce((found, place) => most(found, place[axis]), places[0][axis])),
  );
  view.x = (west + east) / 2;
  view.y = (south + north) / 2;
  const across = canvas.clientWidth / Math.max((east - west) * squeeze(), 0.01);
  view.zoom = 0.9 * Math.min(across, canvas.clientHeight / Math.max(north - south, 0.01));
  moved = false;
  draw();
}

function draw() {
  pending = false;
  const [width, height, sharpness] = [canvas.clientWidth, canvas.clientHeight, Math.max(2, devicePixelRatio)];
  canvas.width = width * sharpness;
  canvas.height = height * sharpness;
  const across = view.zoom * squeeze();
  const toScreen = new DOMMatrix([across, 0, 0, -view.zoom, width / 2 - view.x * across, height / 2 + view.y * view.zoom]);
  /** @type {(place: Place) => Place} */
  const project = ([x, y]) => [x * toScreen.a + toScreen.e, y * toScreen.d + toScreen.f];

  // On whole pixels, so that no seams show between cells.
  const snap = (/** @type {Place} */ place) => project(place).map((at) => Math.round(at * sharpness));
  for (const cell of cells) {
    const [left, bottom] = snap([cell.x, cell.y]);
    const [right, top] = snap([cell.x + cellWidth, cell.y + cellHeight]);
    pen.fillStyle = SERVED[cell.served];
    pen.globalAlpha = SHADES[cell.shade];
    pen.fillRect(left, top, right - left, bottom - top);
  }
  pen.scale(sharpness, sharpness);
  pen.lineJoin = pen.lineCap = "round";
  const stroke = (/** @type {Path2D} */ path, /** @type {string} */ colour, /** @type {number} */ thickness) => {
    const onScreen = new Path2D();
    onScreen.addPath(path, toScreen);
    pen.strokeStyle = colour;
    pen.lineWidth = thickness;
    pen.stroke(onScreen);
  };
  pen.globalAlpha = 0.26;
  stroke(network, "#566070", 0.6);

  const metresAPixel = METRES_A_DEGREE / view.zoom;
  const thickness = clamp(4.2 - Math.log10(metresAPixel) - routes.length / 40, 1.2, 4);
  const order = routes.map((_, at) => at).sort((a, b) => Number(a === picked) - Number(b === picked) || b - a);
  for (const at of order) {
    const route = routes[at];
    pen.globalAlpha = picked < 0 || at === picked ? 1 : 0.2;
    stroke(route.path, "#fff", thickness + 1);
    stroke(route.path, route.colour, thickness);
    const radius = clamp(70 / metresAPixel, thickness * 0.3, 4.5);
    pen.beginPath();
    for (const [x, y] of spaced(route.stops.map(project), Math.min(16, metresAPixel))) {
      pen.moveTo(x + radius, y);
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
    pen.fillStyle = "#fff";
    pen.lineWidth = 1.8;
    pen.stroke();
    pen.fill();
  }
  pen.globalAlpha = 1;
  label(project, width, height);
  showScale(metresAPixel);
}

/** The square of side `gap` that holds a place, as a key. @param {number[]} place @param {number} gap */
const square = ([x, y], gap) => Math.floor(x / gap) * 1e6 + Math.floor(y / gap);

/** One place for each square, since from afar a route's stops would hide its line. @param {Place[]} places @param {number} gap */
function spaced(places, gap) {
  return new Map(places.map((place) => [square(place, gap), place])).values();
}

/**
 * Names each route at a stop in view, as far as there is room, where the fewest other routes pass.
 * @param {(place: Place) => Place} project @param {number} width @param {number} height
 */
function label(project, width, height) {
  /** @type {number[][]} */
  const taken = [[width - 50, 0, 50]];
  pen.font = `600 11px ${getComputedStyle(canvas).fontFamily}`;
  pen.textBaseline = "middle";
  /** @type {Map<number, number>} */
  const crowd = new Map();
  for (const route of routes) {
    for (const key of new Set(route.stops.map((stop) => square(project(stop), 12)))) crowd.set(key, (crowd.get(key) ?? 0) + 1);
  }
  const around = (/** @type {number[]} */ [x, y]) =>
    [-12, 0, 12].flatMap((dx) => [-12, 0, 12].map((dy) => crowd.get(square([x + dx, y + dy], 12)) ?? 0)).reduce((a, b) => a + b);
  routes.forEach((route, at) => {
    if (route.name === null || (picked >= 0 && at !== picked)) return;
    const size = pen.measureText(route.name).width + 12;
    const isFree = (/** @type {number[]} */ [x, y]) =>
      x > 2 && y > 2 && x + size < width && y + 20 < height &&
      taken.every(([left, top, wide]) => x > left + wide + 3 || x + size < left - 3 || Math.abs(y - top) > 21);
    const spots = [...spaced(route.stops.map(project), 6)].flatMap(([x, y]) =>
      [x + 2, x - size - 2].flatMap((left) =>
        [y - 22, y + 4].map((top) => [left, top, around([x, y]) + around([left + size / 2, top + 9])]),
      ),
    );
    const spot = spots.sort((a, b) => a[2] - b[2]).find(isFree);
    if (!spot) return;
    taken.push([spot[0], spot[1], size]);
    pen.beginPath();
    pen.roundRect(spot[0], spot[1], size, 18, 5);
    pen.strokeStyle = "#fff";
    pen.lineWidth = 2;
    pen.fillStyle = route.colour;
    pen.stroke();
    pen.fill();
    pen.fillStyle = "#fff";
    pen.fillText(route.name, spot[0] + 6, spot[1] + 9.5);
  });
}

/** @param {number} metresAPixel */
function showScale(metresAPixel) {
  const most = 140 * metresAPixel;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * ([5, 2].find((digit) => digit * power <= most) ?? 1);
  element("scale").style.width = `${metres / metresAPixel}px`;
  element("scale").textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
}

function redraw() {
  if (!pending) requestAnimationFrame(draw);
  pending = true;
}

/** Moves the map by so many pixels. @param {number} right @param {number} down */
function pan(right, down) {
  view.x = clamp(view.x - right / (view.zoom * squeeze()), -180, 180);
  view.y = clamp(view.y + down / view.zoom, -90 - data.origin[1], 90 - data.origin[1]);
  moved = true;
  redraw();
}

/** Zooms about a pixel, counted from the middle. @param {number} factor */
function zoom(factor, right = 0, down = 0) {
  pan(-right, -down);
  view.zoom = clamp(view.zoom * factor, 1, 4 * METRES_A_DEGREE);
  pan(right, down);
}

/** @type {Map<number, Place>} */
const pointers = new Map();
canvas.onpointerdown = (event) => {
  pointers.set(event.pointerId, [event.clientX, event.clientY]);
  if (event.isTrusted) canvas.setPointerCapture(event.pointerId);
};
canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
canvas.onpointermove = (event) => {
  const last = pointers.get(event.pointerId);
  if (!last) return;
  const [x, y] = [event.clientX, event.clientY];
  const other = [...pointers.values()].find((pointer) => pointer !== last);
  pan((x - last[0]) / pointers.size, (y - last[1]) / pointers.size);
  if (other) zoom((Math.hypot(x - other[0], y - other[1]) + 1) / (Math.hypot(last[0] - other[0], last[1] - other[1]) + 1));
  pointers.set(event.pointerId, [x, y]);
};
const zoomAt = (/** @type {MouseEvent} */ event, /** @type {number} */ factor) => {
  event.preventDefault();
  zoom(factor, event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2);
};
canvas.ondblclick = (event) => zoomAt(event, 2);
canvas.addEventListener("wheel", (event) => zoomAt(event, 2 ** (-event.deltaY / (event.deltaMode ? 10 : 300))), {
  passive: false,
});
canvas.onkeydown = (event) => {
  /** @type {Record<string, () => void>} */
  const keys = {
    ArrowLeft: () => pan(60, 0),
    ArrowRight: () => pan(-60, 0),
    ArrowUp: () => pan(0, 60),
    ArrowDown: () => pan(0, -60),
    "+": () => zoom(2),
    "=": () => zoom(2),
    "-": () => zoom(0.5),
  };
  if (!keys[event.key] || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  keys[event.key]();
};
element("zoom-in").onclick = () => zoom(2);
element("zoom-out").onclick = () => zoom(0.5);
element("zoom-fit").onclick = fit;

for (const row of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("tr[data-route]"))) {
  const pick = (/** @type {number} */ route) => () => {
    picked = route;
    redraw();
  };
  row.onpointerenter = row.onfocus = pick(Number(row.dataset.route));
  row.onpointerleave = row.onblur = pick(-1);
}
document.querySelectorAll("#served-ramp i").forEach((swatch, at) => swatch.setAttribute("style", `background:${SERVED[at]}`));
document.querySelectorAll("#shade-ramp i").forEach((swatch, at) => {
  swatch.setAttribute("style", `background:linear-gradient(${SERVED[0]} 50%,${SERVED[3]} 0);opacity:${SHADES[at]}`);
});
const refresh = () => (moved ? draw() : fit());
new ResizeObserver(refresh).observe(canvas);
matchMedia("print").addEventListener("change", refresh);
fit();
