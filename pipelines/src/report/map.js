// Moving the map, and picking out a route or a pocket.

/** The route that was chosen by a click or a key, and the one that is pointed at. */
let [held, pointed] = [-1, -1];
let moved = false;
let pending = false;

const rows = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("tr[data-route]")]);
const picked = () => (pointed >= 0 ? pointed : held);

/** Frames the chosen routes and the demand near them. */
function fit() {
  const [[west, south], [east, north]] = [0, 1].map((side) => onPlane(data.frame[0][side], data.frame[1][side]));
  view.x = (west + east) / 2;
  view.y = (south + north) / 2;
  const least = 1200 / metresAUnit(view.y);
  const across = canvas.clientWidth / Math.max(east - west, least);
  view.zoom = view.whole = 0.88 * Math.min(across, canvas.clientHeight / Math.max(north - south, least));
  moved = false;
  draw();
}

function draw() {
  pending = false;
  const sharpness = Math.max(2, devicePixelRatio);
  view.width = canvas.clientWidth;
  view.height = canvas.clientHeight;
  canvas.width = view.width * sharpness;
  canvas.height = view.height * sharpness;
  pen.scale(sharpness, sharpness);
  pen.lineJoin = "round";
  showScale();
  drawBackground(redraw);
  drawDemand(picked());
  drawRoutes(picked());
  drawLabels(picked());
}

function redraw() {
  if (!pending) requestAnimationFrame(draw);
  pending = true;
}

/** Moves the map by so many pixels. @param {number} right @param {number} down */
function pan(right, down) {
  view.x = clamp(view.x - right / view.zoom, -180 * STEPS, 180 * STEPS);
  view.y = clamp(view.y + down / view.zoom, northing(-90) - ORIGIN_NORTHING, northing(90) - ORIGIN_NORTHING);
  moved = true;
  redraw();
}

/** Zooms about a pixel, counted from the middle. @param {number} factor */
function zoom(factor, right = 0, down = 0) {
  pan(-right, -down);
  view.zoom = clamp(view.zoom * factor, 1 / STEPS, 4);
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

/** Says what the picked route adds, above the map. */
function showPick() {
  const row = rows.find((own) => Number(own.dataset.route) === picked());
  const shown = routes[picked()]?.gains.length ? " Squares show what it adds." : "";
  element("effect").textContent = row ? row.dataset.effect + shown : "";
  for (const own of rows) own.querySelector("button")?.setAttribute("aria-pressed", `${Number(own.dataset.route) === held}`);
  redraw();
}

/** On a phone the lists are below the map. */
const reveal = () => canvas.scrollIntoView({ block: "nearest" });

for (const row of rows) {
  const route = Number(row.dataset.route);
  row.onpointerenter = row.onpointerleave = (event) => {
    pointed = event.type === "pointerenter" && event.pointerType === "mouse" ? route : -1;
    showPick();
  };
  row.onclick = () => {
    [held, pointed] = [held === route ? -1 : route, -1];
    showPick();
    if (held >= 0) reveal();
  };
}
addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  held = pointed = -1;
  showPick();
});
document.querySelectorAll(".pockets button").forEach((button, at) =>
  button.addEventListener("click", () => {
    [view.x, view.y] = pockets[at];
    view.zoom = (Math.min(view.width, view.height) * metresAUnit(view.y)) / (3.5 * data.pocket_metres);
    moved = true;
    held = pointed = -1;
    showPick();
    reveal();
  }),
);
const refresh = () => (moved ? draw() : fit());
new ResizeObserver(refresh).observe(canvas);
matchMedia("print").addEventListener("change", refresh);
fit();
