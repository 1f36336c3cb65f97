"use strict";
// The view is in the URL's fragment, as in `#ram/2/0`, so Back and bookmarks work.

const LABEL_HEIGHT = 20;
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const root = { name: data.image, ...data.total, programs: data.programs };
const childrenOf = (node) => node.programs ?? node.crates ?? node.symbols ?? [];
const grouped = (number) => number.toLocaleString("en-US");
const signed = (number) => (number > 0 ? "+" : "") + grouped(number);
const link = (memory, path) => "#" + [memory, ...path].join("/");

function human(bytes) {
  if (bytes < 1024) return `${bytes} B`;
  if (bytes < 1 << 20) return `${(bytes / 1024).toFixed(1)} KiB`;
  return `${(bytes / (1 << 20)).toFixed(2)} MiB`;
}

function append(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function currentView() {
  const [memory, ...steps] = location.hash.slice(1).split("/");
  const view = { memory: memory === "ram" ? "ram" : "flash", path: [], nodes: [root] };
  for (const step of steps.map(Number)) {
    const child = childrenOf(view.nodes.at(-1))[step];
    if (!child || childrenOf(child).length === 0) break;
    view.path.push(step);
    view.nodes.push(child);
  }
  return view;
}

// Largest first, each with the path that a click on it opens.
function itemsOf(parent, memory, path) {
  const items = childrenOf(parent).map((node, index) => {
    const opens = childrenOf(node).length > 0;
    // A tile has little room, and its crate's name is already above it.
    const prefix = `${parent.name}::`;
    const label = node.name.startsWith(prefix) ? node.name.slice(prefix.length) : node.name;
    return { node, label, size: node[memory], opens, path: opens ? [...path, index] : path };
  });
  return items.sort((one, other) => other.size - one.size);
}

// Fills `box` with rows along its shorter side. A row grows while that makes its tiles squarer.
function arrange(all, box) {
  const items = all.filter((item) => item.size > 0);
  let { x, y, width, height } = box;
  const scale = (width * height) / items.reduce((sum, item) => sum + item.size, 0);
  const area = (index) => items[index].size * scale;
  for (let start = 0, end = 0; start < items.length; start = end) {
    const side = Math.min(width, height);
    let sum = 0;
    for (let best = Infinity; end < items.length; end++) {
      const square = ((sum + area(end)) / side) ** 2;
      const worst = Math.max(area(start) / square, square / area(end));
      if (worst > best) break;
      best = worst;
      sum += area(end);
    }
    const depth = sum / side;
    const isColumn = width >= height;
    for (let index = start, offset = 0; index < end; index++) {
      const length = area(index) / depth;
      items[index].box = isColumn
        ? { x, y: y + offset, width: depth, height: length }
        : { x: x + offset, y, width: length, height: depth };
      offset += length;
    }
    if (isColumn) [x, width] = [x + depth, width - depth];
    else [y, height] = [y + depth, height - depth];
  }
  return items.filter((item) => item.box.width >= 1 && item.box.height >= 1);
}

// A crate has the same colour in every program, which shows its copies. Remainders are grey.
function colour(name, lightness) {
  let hue = 0;
  for (const character of name) hue = (hue * 31 + character.codePointAt(0)) % 359;
  return `hsl(${hue} ${name.startsWith("[") ? 0 : 60}% ${lightness}%)`;
}

function drawTile({ node, label, box, size, path }, memory, background) {
  const hasRoom = box.width > 30 && box.height >= LABEL_HEIGHT - 4;
  const tile = append(byId("map"), "a", hasRoom ? `${label} \u00b7 ${human(size)}` : "");
  tile.className = "tile";
  tile.href = link(memory, path);
  tile.tabIndex = -1;
  tile.title = `${node.name}: ${grouped(node.flash)} bytes of flash, ${grouped(node.ram)} of RAM`;
  tile.onmouseenter = () => (byId("detail").textContent = tile.title);
  const [left, top, width, height] = [box.x, box.y, box.width, box.height].map((n) => `${n}px`);
  Object.assign(tile.style, { left, top, width, height, background });
  return tile;
}

function drawMap(items, memory) {
  const { clientWidth, clientHeight } = byId("map");
  for (const item of arrange(items, { x: 0, y: 0, width: clientWidth, height: clientHeight })) {
    const { node, box } = item;
    const background = node.crates ? "#94a3b8" : colour(node.name, item.opens ? 68 : 80);
    drawTile(item, memory, background).classList.toggle("outer", item.opens);
    const inside = {
      x: box.x + 3,
      y: box.y + LABEL_HEIGHT,
      width: box.width - 6,
      height: box.height - LABEL_HEIGHT - 3,
    };
    if (inside.width < 10 || inside.height < 10) continue;
    for (const inner of arrange(itemsOf(node, memory, item.path), inside)) {
      drawTile(inner, memory, colour(inner.opens ? inner.node.name : node.name, 80));
    }
  }
}

function drawList(items, memory, total) {
  for (const { node, size, opens, path } of items) {
    const change = node.change?.[memory];
    if (!size && !change) continue;
    const row = append(byId("list"), "tr");
    const name = append(append(row, "td"), "a", node.name);
    if (opens) name.href = link(memory, path);
    append(row, "td", grouped(size));
    append(row, "td", `${((100 * size) / (total || 1)).toFixed(1)}%`);
    append(row, "td", change ? signed(change) : "").className = change > 0 ? "grew" : "shrank";
  }
}

function draw() {
  const { memory, path, nodes } = currentView();
  const node = nodes.at(-1);
  for (const id of ["path", "map", "list"]) byId(id).replaceChildren();
  for (const [depth, step] of nodes.entries()) {
    append(byId("path"), "a", step.name).href = link(memory, path.slice(0, depth));
  }
  for (const choice of ["flash", "ram"]) {
    byId(choice).href = link(choice, path);
    byId(choice).setAttribute("aria-current", choice === memory);
  }
  const change = node.change?.[memory];
  const since = change ? ` (${signed(change)})` : "";
  byId("total").textContent = `${grouped(node[memory])} bytes${since}`;
  const items = itemsOf(node, memory, path);
  drawList(items, memory, node[memory]);
  drawMap(items, memory);
}

document.title = `Size of ${data.image}`;
addEventListener("hashchange", draw);
addEventListener("resize", draw);
addEventListener("keydown", (event) => {
  const { memory, path } = currentView();
  if (event.key === "Escape") location.hash = link(memory, path.slice(0, -1));
});
draw();
