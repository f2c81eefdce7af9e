// What the map draws, from the bottom up.

/** From unserved to served. Orange and teal stay apart for colour-blind readers, and the first two are round. */
const SERVICE_COLOURS = ["#e8761e", "#efb269", "#79bdb6", "#0f7f96"];
/** A mark's width by its class of amount, as a part of its cell's. */
const AMOUNT_WIDTHS = [0.3, 0.43, 0.58, 0.75, 0.94];
/** In pixels. Cells are merged until their marks have the first, and no mark passes the second. */
const MARK_ROOM = [6, 34];
const MOST_TILES = 200;

const canvas = /** @type {HTMLCanvasElement} */ (element("map"));
const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));

/** The middle of the canvas, pixels to a unit of the plane, the same for the whole plan, and the canvas's size. */
const view = { x: 0, y: 0, zoom: 1, whole: 1, width: 1, height: 1 };

/** @param {Place} place @returns {Place} */
const project = ([x, y]) => [view.width / 2 + (x - view.x) * view.zoom, view.height / 2 - (y - view.y) * view.zoom];
const metresAPixel = () => metresAUnit(view.y) / view.zoom;
const isInView = (/** @type {number[]} */ [x, y], margin = 0) =>
  x > -margin && y > -margin && x < view.width + margin && y < view.height + margin;

/** The square of side `gap` that holds a place, as a key. @param {number[]} place @param {number} gap */
const square = ([x, y], gap) => Math.floor(x / gap) * 1e6 + Math.floor(y / gap);

/** One place for each square, since from afar a route's stops would hide its line. @param {Place[]} places @param {number} gap */
const spaced = (places, gap) => [...new Map(places.map((place) => [square(place, gap), place])).values()];

/** @param {Path2D} path On the plane. @param {string} colour @param {number} width @param {number[]} dashes In widths. */
function stroke(path, colour, width, dashes = []) {
  const [left, top] = project([0, 0]);
  pen.save();
  pen.transform(view.zoom, 0, 0, -view.zoom, left, top);
  pen.strokeStyle = colour;
  pen.lineWidth = width / view.zoom;
  pen.lineCap = dashes.length ? "butt" : "round";
  pen.setLineDash(dashes.map((dash) => dash * pen.lineWidth));
  pen.stroke(path);
  pen.restore();
}

/** @type {Map<string, HTMLImageElement>} */
const tiles = new Map();

/** @param {string} address @param {() => void} onLoad */
function drawTiles(address, onLoad) {
  const level = clamp(Math.round(Math.log2((360 * STEPS * view.zoom) / 256)), 0, 19);
  const count = 2 ** level;
  const side = (360 * STEPS * view.zoom) / count;
  const [left, top] = project([(-180 - data.origin[0]) * STEPS, 180 * STEPS - ORIGIN_NORTHING]);
  for (let row = Math.max(0, Math.floor(-top / side)); row < count && top + row * side < view.height; row++) {
    for (let column = Math.floor(-left / side); left + column * side < view.width; column++) {
      const numbers = { "{z}": level, "{x}": ((column % count) + count) % count, "{y}": row };
      const url = Object.entries(numbers).reduce((text, [place, number]) => text.replaceAll(place, `${number}`), address);
      const tile = tiles.get(url) ?? Object.assign(new Image(), { onload: onLoad, src: url });
      // The tile that was used longest ago comes first.
      tiles.delete(url);
      tiles.set(url, tile);
      if (tiles.size > MOST_TILES) tiles.delete([...tiles.keys()][0]);
      if (tile.naturalWidth) pen.drawImage(tile, left + column * side, top + row * side, side + 0.3, side + 0.3);
    }
  }
}

/** @param {() => void} onLoad Called when a tile has come. */
function drawBackground(onLoad) {
  pen.globalAlpha = 0.6;
  if (data.basemap) drawTiles(data.basemap.address, onLoad);
  // From afar they fade and do not thin, since a printer widens hairlines.
  pen.globalAlpha = clamp(35 / metresAPixel(), 0.4, 1);
  stroke(streets, "#bcc2cb", clamp(14 / metresAPixel(), 0.4, 3));
  pen.globalAlpha = 1;
  stroke(network, "#c3c8d0", 0.7);
}

/** Draws the finest of some layers that has room. @param {Marks[]} layers @param {?string} colour In place of the marks' own. */
function drawMarks(layers, colour) {
  const roomOf = (/** @type {Marks} */ layer) => layer.side * layer.spacing * view.zoom;
  const layer = layers.find((own) => roomOf(own) >= MARK_ROOM[0]) ?? layers.at(-1);
  if (!layer) return;
  const side = layer.side * view.zoom;
  // A few towns must not vanish under their stops.
  const least = layer.spacing > 3 ? Math.sqrt((view.width * view.height) / layer.marks.length) / 4 : 0;
  const room = clamp(Math.max(roomOf(layer), least), MARK_ROOM[0], MARK_ROOM[1]);
  const paths = SERVICE_COLOURS.map(() => new Path2D());
  const outlines = new Path2D();
  for (const { at, amount, service } of layer.marks) {
    const [x, y] = project(at);
    if (!isInView([x, y], side + room)) continue;
    const half = (room * AMOUNT_WIDTHS[amount]) / 2;
    if (service < 2) {
      paths[service].moveTo(x + 1.08 * half, y);
      paths[service].arc(x, y, 1.08 * half, 0, 2 * Math.PI);
    } else {
      paths[service].rect(x - half, y - half, 2 * half, 2 * half);
    }
    // A mark that is far smaller than its cell would seem to say where in it people are.
    if (side > 2 * room) outlines.rect(x - side / 2, y - side / 2, side, side);
  }
  paths.forEach((path, service) => {
    pen.fillStyle = colour ?? SERVICE_COLOURS[service];
    pen.fill(path);
  });
  pen.strokeStyle = "#56607038";
  pen.lineWidth = 1;
  pen.stroke(outlines);
}

/** All demand, or what the `picked` route adds over the rest in grey. @param {number} picked */
function drawDemand(picked) {
  const gains = routes[picked]?.gains ?? [];
  pen.globalAlpha = gains.length ? 0.45 : clamp(metresAPixel() / 8, 0.45, 0.72);
  drawMarks(demand, gains.length ? "#c3c8d0" : null);
  pen.globalAlpha = 1;
  drawMarks(gains, null);
}

/** @param {number} picked */
function drawRoutes(picked) {
  const width = clamp(4.6 - Math.log10(metresAPixel()) - routes.length / 40, routes.length > 40 ? 1.4 : 2.6, 4.5);
  const order = routes.map((_, at) => at).sort((a, b) => Number(a === picked) - Number(b === picked) || b - a);
  for (const at of order) {
    const route = routes[at];
    pen.globalAlpha = picked < 0 || at === picked ? 1 : 0.2;
    stroke(route.path, "#fff", width + 2);
    // A light colour needs an edge, and dashes need a line to lie on.
    if (route.ink !== "#fff") stroke(route.path, "#4b5563", width + 0.8);
    if (route.dashes.length) stroke(route.path, "#fff", width);
    if (route.dashes.length) stroke(route.path, `${route.colour}55`, width);
    stroke(route.path, route.colour, width, route.dashes);
    // Stops that are close on the screen would hide the line.
    if (route.hop * view.zoom < 13) continue;
    const stops = route.stops.map(project).filter((stop) => isInView(stop, 9));
    const radius = route.stops.length === 1 ? 6 : clamp(60 / metresAPixel(), width * 0.62, 4.5);
    pen.beginPath();
    for (const [x, y] of spaced(stops, 5)) {
      pen.moveTo(x + radius, y);
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
    pen.fillStyle = "#fff";
    pen.strokeStyle = route.ink === "#fff" ? route.colour : "#4b5563";
    pen.lineWidth = route.stops.length === 1 ? 6 : 2.2;
    pen.stroke();
    pen.fill();
  }
  pen.globalAlpha = 1;
}

