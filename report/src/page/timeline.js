"use strict";
// Draws the timeline's paths from the numbers that they carry. Times are in nanoseconds.
// The part in view is kept in the address, as #FROM-TO, so links and the Back button work.

const timeline = document.getElementById("timeline");
const ruler = document.querySelector("#ruler .plot");
const cursor = document.getElementById("cursor");
const end = Number(timeline.dataset.end);
const recorded = Number(timeline.dataset.recorded);
const SHORTEST_VIEW = 100;
const BAR_PIXELS = 5;
let view = { from: 0, to: end };

const numbers = (text) => Float64Array.from(text?.trim().split(" ") ?? [], Number);

const lanes = [...timeline.querySelectorAll(".lane:not(#ruler)")].map((element) => ({
  element,
  layers: [...element.querySelectorAll("path")].map((path) => {
    let time = 0;
    const times = numbers(path.dataset.times).map((step) => (time += step));
    return { path, shape: path.dataset.shape, times, values: numbers(path.dataset.values) };
  }),
}));

function formatTime(time, precision) {
  const units = [[1e9, "s"], [1e6, "ms"], [1e3, "µs"]];
  const [scale, unit] = units.find(([scale]) => Math.max(time, precision) >= scale) ?? [1, "ns"];
  const decimals = Math.max(0, Math.ceil(Math.log10(scale / Math.max(precision, 1)) - 1e-9));
  return `${(time / scale).toFixed(decimals)} ${unit}`;
}

function formatValue(lane, value) {
  if (!Number.isFinite(value)) return "not finite";
  const short = (number) => String(Number(number.toPrecision(4)));
  if (!lane.element.classList.contains("memory")) return short(value);
  const power = Math.min(3, Math.floor(Math.log2(Math.max(value, 1)) / 10));
  return `${short(value / 1024 ** power)} ${["B", "KiB", "MiB", "GiB"][power]}`;
}

// How many of the sorted times are at most `time`.
function countUpTo(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

const rectangle = (left, right, top, bottom) => `M${left.toFixed(1)} ${top.toFixed(1)}H${right.toFixed(1)}V${bottom}H${left.toFixed(1)}z`;

// The spans in view, as pairs of pixel positions.
function spansInView({ times }, { width, x }) {
  const spans = [];
  for (let index = 0; index < times.length; index += 2) {
    if (times[index + 1] >= view.from && times[index] <= view.to) {
      spans.push([Math.max(0, x(times[index])), Math.min(width, x(times[index + 1]))]);
    }
  }
  return spans;
}

// At least a pixel wide each, and joined where they touch.
function solid(spans, top, bottom) {
  const joined = [];
  for (const [left, right] of spans) {
    const last = joined.at(-1);
    if (last && left <= last[1]) last[1] = Math.max(last[1], right);
    else joined.push([left, Math.max(right, left + 1)]);
  }
  return joined.map(([left, right]) => rectangle(left, right, top, bottom)).join("");
}

// The share of each column's time that the spans take. It is above zero if they touch the column at all.
function shares(spans, { width }) {
  const columns = new Float64Array(Math.floor(width / BAR_PIXELS) + 1);
  for (const [left, right] of spans) {
    for (let column = Math.floor(left / BAR_PIXELS); column * BAR_PIXELS <= right; column++) {
      const overlap = Math.min(right, (column + 1) * BAR_PIXELS) - Math.max(left, column * BAR_PIXELS);
      columns[column] += Math.max(overlap / BAR_PIXELS, Number.MIN_VALUE);
    }
  }
  return columns;
}

function bars(columns, full, height, gap) {
  const bar = (amount, column) => {
    const top = height - Math.max(2, Math.min(1, amount / full) * (height - 4));
    return amount > 0 ? rectangle(column * BAR_PIXELS, (column + 1) * BAR_PIXELS - gap, top, height) : "";
  };
  return Array.from(columns, bar).join("");
}

// The points that bear on the view: those in it, and the one before.
function pointsInView({ times }) {
  return [Math.max(0, countUpTo(times, view.from) - 1), countUpTo(times, view.to)];
}

function rangeOf(lane) {
  let [low, high] = [lane.element.classList.contains("memory") ? 0 : Infinity, -Infinity];
  for (const layer of lane.layers) {
    for (const value of layer.values.subarray(...pointsInView(layer))) {
      if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  // A round top is easier to read, and mostly leaves room above the peak.
  if (lane.element.classList.contains("memory") && high > 0) high = 2 ** Math.ceil(Math.log2(high));
  return low <= high ? { low, high } : undefined;
}

// The share of the time that a full column stands for, or nothing if the lane's spans can be told apart.
function fullShareOf(lane, plot) {
  const layers = lane.layers.filter(({ shape }) => shape === "spans").map((layer) => spansInView(layer, plot));
  if (layers.every((spans) => spans.length <= plot.width / 3)) return undefined;
  const largest = Math.max(1e-5, ...layers.map((spans) => Math.max(...shares(spans, plot))));
  return Math.min(1, roundUp(largest));
}

// To 1, 2 or 5 times a power of ten.
function roundUp(number) {
  const power = 10 ** Math.floor(Math.log10(number));
  return power * ([1, 2, 5].find((digit) => digit * power >= number) ?? 10);
}

const shapes = {
  spans(layer, plot) {
    const spans = spansInView(layer, plot);
    return plot.fullShare ? bars(shares(spans, plot), plot.fullShare, plot.height, 0) : solid(spans, 4, plot.height);
  },

  // A miss, a wait and an exception lie one below the other, so that none hides another.
  alerts(layer, plot) {
    const top = layer.path.matches(".exception") ? 23 : layer.path.matches(".waiting") ? 12 : 1;
    return solid(spansInView(layer, plot), top, top + 10);
  },

  counts({ times }, { width, height, x, label }) {
    const columns = new Float64Array(Math.floor(width / BAR_PIXELS) + 1);
    const inView = times.subarray(countUpTo(times, view.from - 1), countUpTo(times, view.to));
    for (const time of inView) columns[Math.floor(x(time) / BAR_PIXELS)]++;
    label(`${inView.length.toLocaleString("en")} in view`, "");
    return bars(columns, Math.max(...columns), height, 1);
  },

  // Each pixel column gets one stroke, from its least value to its greatest, so that no peak is lost.
  steps(layer, { width, height, x, range }) {
    if (!range) return "";
    const spread = range.high / 2 - range.low / 2;
    const y = (value) => (height - 3 - (spread ? (value / 2 - range.low / 2) / spread : 0.5) * (height - 6)).toFixed(1);
    const columnOf = (index) => Math.max(0, Math.round(x(layer.times[index])));
    const [first, last] = pointsInView(layer);
    let [path, drawing] = ["", false];
    for (let index = first; index < last; ) {
      const column = columnOf(index);
      let [low, high, latest] = [Infinity, -Infinity, NaN];
      for (; index < last && columnOf(index) === column; index++) {
        latest = layer.values[index];
        if (Number.isFinite(latest)) [low, high] = [Math.min(low, latest), Math.max(high, latest)];
      }
      if (drawing) path += `H${column}`;
      if (low <= high) path += `${drawing ? "V" : `M${column} `}${y(low)}V${y(high)}`;
      drawing = Number.isFinite(latest);
      if (drawing) path += `V${y(latest)}`;
    }
    return drawing ? `${path}H${width}` : path;
  },
};

function drawRuler(width, x) {
  const step = roundUp(Math.max(1, ((view.to - view.from) * 110) / width));
  ruler.replaceChildren();
  for (let time = Math.ceil(view.from / step) * step; x(time) < width - 60; time += step) {
    const tick = ruler.appendChild(document.createElement("span"));
    tick.style.left = `${x(time)}px`;
    tick.textContent = time ? formatTime(time, step) : "0";
  }
}

function draw() {
  const width = Math.max(ruler.clientWidth, 1);
  const x = (time) => ((time - view.from) / (view.to - view.from)) * width;
  drawRuler(width, x);
  for (const lane of lanes) {
    const label = (top, bottom) => {
      lane.element.querySelector(".top").textContent = top;
      lane.element.querySelector(".bottom").textContent = bottom;
    };
    const height = lane.element.querySelector(".plot").clientHeight;
    const plot = { width, height, x, label, range: rangeOf(lane) };
    plot.fullShare = fullShareOf(lane, plot);
    if (plot.range) label(formatValue(lane, plot.range.high), formatValue(lane, plot.range.low));
    else label(plot.fullShare ? `full height: ${Number((100 * plot.fullShare).toPrecision(1))}% of the time` : "", "");
    for (const layer of lane.layers) layer.path.setAttribute("d", shapes[layer.shape](layer, plot));
  }
}

function fitted(from, to) {
  const length = Math.min(end, Math.max(SHORTEST_VIEW, Math.round(to - from)));
  from = Math.max(0, Math.min(Math.round(from), end - length));
  return { from, to: from + length };
}

function go(from, to) {
  const next = fitted(from, to);
  location.hash = `${next.from}-${next.to}`;
}

function followAddress() {
  const [, from = 0, to = end] = /^#(\d{1,18})-(\d{1,18})$/.exec(location.hash) ?? [];
  view = fitted(Number(from), Number(to));
  draw();
}

function timeAt(event) {
  const { left, width } = ruler.getBoundingClientRect();
  return view.from + Math.max(0, Math.min(1, (event.clientX - left) / width)) * (view.to - view.from);
}

// Marks the times from `from` to `to`, and shows each series' value at `to`.
function point(from, to) {
  const perPixel = (view.to - view.from) / ruler.clientWidth;
  const offset = ruler.getBoundingClientRect().left - timeline.getBoundingClientRect().left;
  cursor.hidden = false;
  cursor.style.left = `${offset + (Math.min(from, to) - view.from) / perPixel}px`;
  cursor.style.width = `${Math.abs(to - from) / perPixel}px`;
  cursor.dataset.time = formatTime(Math.abs(to - from) || to, perPixel);
  for (const lane of lanes) {
    const values = lane.layers.map(({ times, values }) => values[countUpTo(times, to) - 1]);
    const known = values.filter((value) => value !== undefined).map((value) => formatValue(lane, value));
    lane.element.querySelector("output").textContent = to > recorded ? "" : known.join(", limit ");
  }
}

let dragFrom;
timeline.addEventListener("pointerdown", (event) => {
  if (event.button !== 0 || !event.target.closest(".plot")) return;
  dragFrom = timeAt(event);
  timeline.setPointerCapture(event.pointerId);
});
timeline.addEventListener("pointermove", (event) => point(dragFrom ?? timeAt(event), timeAt(event)));
timeline.addEventListener("pointerup", (event) => {
  const [from, to] = [dragFrom ?? timeAt(event), timeAt(event)].sort((a, b) => a - b);
  if (to - from > (view.to - view.from) / 200) go(from, to);
  dragFrom = undefined;
  cursor.hidden = true;
});
timeline.addEventListener("pointerleave", () => {
  dragFrom = undefined;
  cursor.hidden = true;
  for (const output of timeline.querySelectorAll("output")) output.textContent = "";
});
for (const button of document.querySelectorAll("#controls button")) {
  button.addEventListener("click", () => {
    const length = view.to - view.from;
    const middle = view.from + length * (0.5 + Number(button.dataset.pan ?? 0));
    const half = Math.min(end, length * Number(button.dataset.zoom ?? 1)) / 2;
    go(middle - half, middle + half);
  });
}
for (const link of document.querySelectorAll("#threads a")) {
  link.addEventListener("click", () => timeline.scrollIntoView({ block: "nearest" }));
}
addEventListener("hashchange", followAddress);
addEventListener("resize", draw);
followAddress();
