// Reading the maps by pointer, touch or keyboard, and sorting the table. Text from the user's
// files enters the page only through textContent. A point is {x, y}, as fractions of a picture.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const { view, pixels, places, regions } = data;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const REACH_PX = 24; // how near a place the pointer must be
const GAP_PX = 16; // between a point and its readout
const KEY_STEP = 0.02;

const pixelNumbers = new Map(pixels.cells.map((cell, number) => [cell, number]));
const outlines = regions.map((region) => new Path2D(region.path));
const canvas = document.createElement("canvas").getContext("2d");
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// These two follow wording.py.
function percent(share) {
  if (share < 0.0001) return "<0.01%";
  if (share >= 0.995) return ">99%";
  return `${(100 * share).toFixed(share >= 0.0995 ? 0 : share >= 0.00995 ? 1 : 2)}%`;
}

function chance(share) {
  return share < 0.01 ? "<1%" : share > 0.99 ? ">99%" : `${Math.round(100 * share)}%`;
}

function position(longitude, latitude) {
  const east = ((longitude + 540) % 360) - 180;
  const digits = Math.max(2, Math.ceil(-Math.log10(pixels.step)) + 1);
  const angle = (value, sides) => `${Math.abs(value).toFixed(digits)}° ${sides[+(value < 0)]}`;
  return `${angle(latitude, "NS")}, ${angle(east, "EW")}`;
}

function pixelAt({ x, y }) {
  const column = Math.round((view.west + x * (view.east - view.west) - pixels.west) / pixels.step);
  const row = Math.round((view.north - y * (view.north - view.south) - pixels.south) / pixels.step);
  const number = pixelNumbers.get(row * pixels.columns + column);
  if (number === undefined || column < 0 || column >= pixels.columns) return undefined;
  const value = (name) => pixels.values[name][number] / pixels.parts;
  const between = (low, high) => `${percent(value(low))} to ${percent(value(high))}`;
  const km = value("km");
  return {
    name: position(pixels.west + column * pixels.step, pixels.south + row * pixels.step),
    lines: [
      `Mean here ${percent(value("mean"))} (${between("low", "high")})`,
      `Chance that it is above ${data.threshold}: ${chance(value("above"))}`,
      `One new village: ${between("villageLow", "villageHigh")}`,
      `Nearest survey: ${km.toFixed(km < 10 ? 1 : 0)} km${km > data.farKm ? ", which is far" : ""}`,
    ],
  };
}

// Where regions overlap, the page lists the smallest first.
function regionAt({ x, y }) {
  const scale = 10000; // the test is only as fine as a canvas's pixel
  canvas.setTransform(scale, 0, 0, scale, 0, 0);
  return regions.find((_, n) => canvas.isPointInPath(outlines[n], x * scale, y * scale, "evenodd"));
}

function placeNear({ x, y }, { width, height }) {
  let nearest;
  let least = REACH_PX;
  for (const place of places) {
    const distance = Math.hypot((place.x - x) * width, (place.y - y) * height);
    if (distance < least) [nearest, least] = [place, distance];
  }
  return nearest;
}

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function paragraph({ name, lines }) {
  const block = document.createElement("p");
  block.append(element("b", name), ...lines.map((line) => element("span", line)));
  return block;
}

function makeReadable(map) {
  const [picture, outline, marker, readout] = ["img", "path", ".marker", ".readout"].map((part) =>
    map.querySelector(part),
  );
  const ofPlaces = map.dataset.shows === "places";
  let cursor = { x: 0.5, y: 0.5 };

  function show(point, subject) {
    const region = regionAt(point);
    const { width, height } = picture.getBoundingClientRect();
    const [x, y] = [point.x * width, point.y * height];
    cursor = point;
    outline.setAttribute("d", region?.path ?? "");
    readout.replaceChildren(...[subject, region].filter(Boolean).map(paragraph));
    marker.hidden = false;
    Object.assign(marker.style, { left: `${x}px`, top: `${y}px` });

    // Above the point, where no finger hides it, unless that is off the screen.
    const above = y - GAP_PX - readout.offsetHeight;
    const fits = map.getBoundingClientRect().top + above >= 0;
    readout.style.left = `${clamp(x - readout.offsetWidth / 2, 0, width - readout.offsetWidth)}px`;
    readout.style.top = `${fits ? above : y + GAP_PX}px`;
  }

  function hide() {
    outline.removeAttribute("d");
    readout.replaceChildren();
    marker.hidden = true;
  }

  function onPointer(event) {
    const box = picture.getBoundingClientRect();
    const x = (event.clientX - box.left) / box.width;
    const point = { x, y: (event.clientY - box.top) / box.height };
    if (!ofPlaces) return show(point, pixelAt(point));
    const place = placeNear(point, box);
    show(place ?? point, place);
  }

  function onKey(event) {
    if (event.key === "Escape") hide();
    if (!(event.key in ARROWS) || event.altKey || event.metaKey) return;
    event.preventDefault();
    const [dx, dy] = ARROWS[event.key];
    if (ofPlaces && places.length) {
      const place = places.at((places.indexOf(cursor) + dx + dy) % places.length);
      return show(place, place);
    }
    const step = event.shiftKey ? KEY_STEP / 5 : KEY_STEP;
    const point = { x: clamp(cursor.x + dx * step, 0, 1), y: clamp(cursor.y + dy * step, 0, 1) };
    show(point, pixelAt(point));
  }

  map.addEventListener("pointermove", (event) => event.pointerType !== "touch" && onPointer(event));
  map.addEventListener("pointerleave", (event) => event.pointerType !== "touch" && hide());
  map.addEventListener("click", onPointer);
  map.addEventListener("keydown", onKey);
  map.addEventListener("blur", hide);
}

function makeSortable(table) {
  const headers = [...table.tHead.rows[0].cells];
  const body = table.tBodies[0];
  const alphabet = new Intl.Collator(undefined, { numeric: true });

  function sortBy(header) {
    const isText = header.dataset.kind === "text";
    const ascending = header.ariaSort ? header.ariaSort === "descending" : isText;
    const sign = ascending ? 1 : -1;
    const compare = (one, other) => {
      if (isText) return sign * alphabet.compare(one.textContent, other.textContent);
      const [a, b] = [Number(one.dataset.value), Number(other.dataset.value)];
      return Number.isNaN(a) - Number.isNaN(b) || sign * (a - b); // gaps go last either way
    };
    const cell = (row) => row.cells[header.cellIndex];
    body.append(...[...body.rows].sort((a, b) => compare(cell(a), cell(b))));
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  }

  for (const header of headers) header.addEventListener("click", () => sortBy(header));
}

document.querySelectorAll(".map").forEach(makeReadable);
document.querySelectorAll("table.sortable").forEach(makeSortable);
