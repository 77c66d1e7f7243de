// Draws a radio's space-time diagram as SVG. report.css has the colours of each class of mark.
// No user's text ever goes into this markup.

const MARGIN = { left: 70, right: 14, top: 6 };
const BAR_HEIGHT = 24, CONTROL_HEIGHT = 16, STRIP_HEIGHT = 9;
const STRIP_OFFSET = 20; // from the middle of a row to the middle of a strip
const LETTER_WIDTH = 6.6;
const MAP_HEIGHT = 44;

const PATTERNS = `<defs>
  <pattern id="stripes" width="7" height="7" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">
    <rect width="7" height="7" fill="#e6d8f6"/><rect width="2.5" height="7" fill="#a877dc"/></pattern>
  <pattern id="crosses" width="5" height="5" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">
    <rect width="5" height="5" fill="#fde3e5"/><path d="M0 .5h5M.5 0v5" stroke="#d11a2a"/></pattern>
</defs>`;

const pixels = (value) => Math.round(value * 10) / 10;
const box = (css, x, width, y, height, more = "") =>
  `<rect class="${css}" x="${pixels(x)}" y="${pixels(y - height / 2)}" ` +
  `width="${pixels(Math.max(width, 1))}" height="${pixels(height)}" ${more}/>`;
const path = (css, d) => `<path class="${css}" d="${d}"/>`;
const label = (css, x, y, text) => `<text class="${css}" x="${pixels(x)}" y="${pixels(y)}">${text}</text>`;

// The marks that the legend shows too.
const backoffMark = (x, width, y) => path("backoff", `M${x} ${y}h${width}`) + path("tick", `M${x} ${y - 4}v8`);
const collisionMark = (x, y) =>
  `<circle class="burst" cx="${x}" cy="${y}" r="7"/>` + path("cross", `M${x - 3} ${y - 3}l6 6m0-6l-6 6`);
const retryMark = (x, y) => path("flag", `M${x} ${y - BAR_HEIGHT / 2}h9l-9 9z`);
const arrivalMark = (css, x, y) => path(`arrival ${css}`, `M${x} ${y - 5}l4 5l-4 5l-4-5z`);
const dropMark = (x, y) => path("drop", `M${x - 6} ${y - 5}h12l-6 11z`);

// Where times and nodes fall in a drawing of this width.
class Scale {
  constructor(view, width, nodes) {
    Object.assign(this, { width, nodes, span: view.map((ms) => Math.round(ms * 1000)) });
    this.inner = width - MARGIN.left - MARGIN.right;
    this.row = nodes <= 5 ? 84 : 62;
    this.bottom = MARGIN.top + nodes * this.row;
  }

  // Far outside the view it is clamped, because browsers are slow to dash a very long line.
  x(tick) {
    const [from, to] = this.span;
    return pixels(clamp(MARGIN.left + ((tick - from) / (to - from)) * this.inner, -20, this.width + 20));
  }

  across(from, to) {
    return [this.x(from), this.x(to) - this.x(from)];
  }

  msAt(x) {
    const [from, to] = this.span;
    return (from + clamp((x - MARGIN.left) / this.inner, 0, 1) * (to - from)) / 1000;
  }

  y(node) {
    return MARGIN.top + (node + 0.5) * this.row;
  }

  stripY(node, sender) {
    return this.y(node) + (sender - node) * STRIP_OFFSET;
  }
}

// The nodes' rows, behind `marks`, which are cut off at the edges.
function inRows(run, scale, marks) {
  const { inner, bottom } = scale;
  const rows = run.nodes.map(({ id }) =>
    box("row", MARGIN.left, inner, scale.y(id), 2 * STRIP_OFFSET + STRIP_HEIGHT) +
    label("node", MARGIN.left - 8, scale.y(id), run.nodeName(id)));
  const grid = timeTicks(scale).ticks.map((tick) => path("grid", `M${scale.x(tick)} 0V${bottom}`));
  const place = `x="${MARGIN.left}" width="${inner}" height="${bottom}"`;
  return [...rows, ...grid, `<svg ${place} viewBox="${MARGIN.left} 0 ${inner} ${bottom}">${marks}</svg>`].join("");
}

// The time axis is a drawing of its own, so that it stays in sight when a long line's rows scroll.
function axisMarks(scale) {
  const { ticks, unit, text } = timeTicks(scale);
  const fits = (tick) => scale.x(tick) + (text(tick).length * LETTER_WIDTH) / 2 < scale.width;
  const title = `time (${unit}); ${duration(scale.span[1] - scale.span[0])} in view`;
  const numbers = ticks.filter(fits).map((tick) => label("", scale.x(tick), 11, text(tick)));
  return [...numbers, label("", MARGIN.left + scale.inner / 2, 28, title)].join("");
}

function timeTicks({ span: [from, to], inner }) {
  const least = Math.max(1, (to - from) / Math.max(2, inner / 100));
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(least))).find((n) => n >= least);
  const [unit, size] = step >= 1e6 ? ["s", 1e6] : ["ms", 1e3];
  const minimumFractionDigits = Math.max(0, Math.ceil(Math.log10(size / step) - 1e-9));
  const ticks = [];
  for (let tick = Math.ceil(from / step) * step; tick <= to; tick += step) ticks.push(tick);
  return { ticks, unit, text: (tick) => (tick / size).toLocaleString("en-US", { minimumFractionDigits }) };
}

// Close up: every frame. `chosen` are ringed, and with `dims` the others are pale.
function frameMarks(air, scale, { chosen, dims }) {
  const frames = air.during(scale.span);
  const isChosen = (frame) => chosen.some((other) => isSame(frame, other));
  const layer = (marks) => frames.map((frame) => {
    const css = dims && !isChosen(frame) ? "pale" : "";
    return `<g class="${css}" data-frame="${frame.sender} ${frame.index}">${marks(frame)}</g>`;
  });
  return [
    ...air.lanes.map((lane) => offMarks(lane, scale)),
    ...layer((frame) => beamMarks(frame, scale)),
    ...layer(({ sender, start, contended }) =>
      contended ? backoffMark(...scale.across(start - contended, start), scale.y(sender)) : ""),
    ...layer((frame) => barMarks(frame, scale) + hearingMarks(frame, scale)),
    ...air.lanes.map((lane) => arrivalMarks(lane, scale)),
    ...frames.filter(isChosen).map((frame) => ringMark(frame, scale)),
    ...collisionMarks(air, scale),
  ].join("");
}

function offMarks({ id, off }, scale) {
  const marks = [];
  for (let i = search(off.length, (k) => off[k] > scale.span[0]) & ~1; off[i] < scale.span[1]; i += 2) {
    const [x, width] = scale.across(off[i], off[i + 1]);
    marks.push(box("off", x, width, scale.y(id), BAR_HEIGHT + 4));
    marks.push(fittedLabel("small", x, width, scale.y(id) - 8, scale, ["OFF"]));
  }
  return marks.join("");
}

const kindOf = ({ kind, isCoded, flows }) => (kind !== "data" ? kind : isCoded ? "coded" : FLOWS[flows[0]].name);

// Behind the bars: a beam to each node that the frame is meant for, and the NAV of any other.
function beamMarks(frame, scale) {
  const [x, width] = scale.across(frame.start, frame.end);
  return frame.hearings.map(({ node, fate, isMeant }) => {
    const [near, far] = [scale.y(frame.sender), scale.stripY(node, frame.sender)];
    const beam = isMeant ? box(`beam ${kindOf(frame)}`, x, width, (near + far) / 2, Math.abs(far - near)) : "";
    if (node === frame.to || !frame.reserves || fate === "collision" || FAULT_FATES.includes(fate)) return beam;
    const reserved = scale.across(frame.end, frame.end + frame.reserves);
    return beam + box("nav", ...reserved, far, STRIP_HEIGHT) + fittedLabel("small", ...reserved, far, scale, ["NAV"]);
  }).join("");
}

function barMarks(frame, scale) {
  const [x, width] = scale.across(frame.start, frame.end), y = scale.y(frame.sender);
  const css = `${kindOf(frame)}${frame.retry ? " retry" : ""}`;
  const arrow = frame.to > frame.sender ? "↓" : "↑";
  const name = frame.packets.map(({ flow, seq }) => `${"LR"[flow]}${seq}`).join(" ⊕ ") || frame.kind.toUpperCase();
  const names = frame.retry ? [`retry ${name} ${arrow}`, `retry ${name}`, name] : [`${name} ${arrow}`, name];
  const shortest = frame.isCoded ? "⊕" : frame.kind === "data" ? arrow : name[0];
  return [
    box(`bar ${css}`, x, width, y, frame.kind === "data" ? BAR_HEIGHT : CONTROL_HEIGHT),
    frame.retry && width >= 9 ? retryMark(x, y) : "",
    fittedLabel(`on ${css}`, x, width, y, scale, [...names, shortest]),
  ].join("");
}

// The first of `texts` that fits the part of a bar that is in view.
function fittedLabel(css, x, width, y, scale, texts) {
  const [from, to] = [Math.max(x, MARGIN.left), Math.min(x + width, MARGIN.left + scale.inner)];
  const text = texts.find((one) => one.length * LETTER_WIDTH + 4 <= to - from);
  return text ? label(css, (from + to) / 2, y, text) : "";
}

function hearingMarks(frame, scale) {
  const [x, width] = scale.across(frame.start, frame.end);
  return frame.hearings.map(({ node, fate, isMeant }) => {
    const y = scale.stripY(node, frame.sender), isFault = FAULT_FATES.includes(fate);
    const css = fate === "collision" ? "collided" : isFault ? "faulted" : "heard";
    const strip = box(`${css}${isMeant ? "" : " overheard"}`, x, width, y, isMeant ? STRIP_HEIGHT : 4);
    if (fate === "dropped") return strip + dropMark(x + width, y);
    return strip + (isFault && isMeant ? fittedLabel("small lost", x, width, y, scale, ["lost"]) : "");
  }).join("");
}

function arrivalMarks({ id, arrivals: { tick, dropped } }, scale) {
  const [first, stop] = scale.span.map((edge) => search(tick.length, (i) => tick[i] >= edge));
  const y = scale.stripY(id, id ? id + 1 : id - 1), marks = new Set(); // on the side with no neighbour
  for (let i = first; i < stop; i++) {
    const x = Math.round(scale.x(tick[i]));
    marks.add(dropped[i] ? dropMark(x, y) : arrivalMark(FLOWS[id ? 1 : 0].name, x, y));
  }
  return [...marks].join("");
}

function ringMark(frame, scale) {
  const [x, width] = scale.across(frame.start, frame.end);
  return box("ring", x - 3, width + 6, scale.y(frame.sender), BAR_HEIGHT + 6, 'rx="3"');
}

// Over each overlap, a box in the row of the node where it happened.
function collisionMarks(air, scale) {
  const { collisions } = air, LONGEST_FRAME = 5000; // ticks, on either radio
  const [from, to] = [scale.span[0] - LONGEST_FRAME, scale.span[1]];
  const [first, stop] = [from, to].map((edge) => search(collisions.length, (i) => collisions[i].tick >= edge));
  return collisions.slice(first, stop).map(({ node, pair, tick }, i) => {
    const frames = pair.map((one) => air.frameAt(...one)).filter(Boolean);
    const [x, width] = scale.across(tick, Math.min(...frames.map((frame) => frame.end)));
    const sender = frames.find((frame) => frame.sender !== node).sender;
    const isOwn = frames.some((frame) => frame.sender === node);
    const mark = collisionMark(x + width / 2, isOwn ? scale.stripY(node, sender) : scale.y(node));
    const overlap = box("overlap", x, width, scale.y(node), 2 * STRIP_OFFSET + STRIP_HEIGHT);
    return `<g data-collision="${first + i}">${overlap}${mark}</g>`;
  });
}

// From afar: the share of its time that each node sends, and under that its collisions.
// `columns` has, for each node, a list of { from, to, sending, collisions }, in ms and for each ms.
function loadMarks(columns, scale) {
  const [mostSending, mostCollisions] = ["sending", "collisions"].map((key) => highest(columns.flat(), key));
  const marks = columns.map((own, node) => {
    const base = scale.y(node) + 8;
    return histogram("load", own, scale, base, (c) => (-32 * c.sending) / mostSending) +
      histogram("crashes", own, scale, base + 2, (c) => (14 * c.collisions) / mostCollisions);
  });
  return { marks: marks.join(""), mostSending, mostCollisions };
}

const highest = (columns, key) => columns.reduce((most, column) => Math.max(most, column[key]), 0);

function histogram(css, columns, scale, base, heightOf) {
  return path(css, columns.filter(heightOf).map((column) => {
    const [x, width] = scale.across(1000 * column.from, 1000 * column.to), height = heightOf(column);
    return `M${x} ${base}v${pixels(Math.sign(height) * Math.max(Math.abs(height), 1))}h${pixels(width)}V${base}z`;
  }).join(""));
}

// As `Run.steps`, but from the frames themselves, and so as fine as is asked.
function columnsOf(air, lane, [from, to], count) {
  const width = (to - from) / count, place = (tick) => Math.min(Math.floor((tick - from) / width), count - 1);
  const columns = Array.from({ length: count }, (_, i) => ({
    from: (from + i * width) / 1000, to: (from + (i + 1) * width) / 1000, sending: 0, collisions: 0,
  }));
  for (let [i, stop] = lane.during([from, to]); i < stop; i++) {
    const [start, end] = [Math.max(lane.start[i], from), Math.min(lane.end(i), to)];
    for (let k = place(start); k <= place(end); k++) {
      columns[k].sending += (Math.min(end, from + (k + 1) * width) - Math.max(start, from + k * width)) / width;
    }
  }
  const collidesHere = ({ node, fate, isMeant }) => node === lane.id && isMeant && fate === "collision";
  for (const other of [air.lanes[lane.id - 1], air.lanes[lane.id + 1]].filter(Boolean)) {
    for (let [i, stop] = other.during([from, to]); i < stop; i++) {
      if (other.shapeOf(i).hearings.some(collidesHere)) columns[place(other.end(i))].collisions += 1000 / width;
    }
  }
  return columns;
}

// The whole line over the whole run, in a strip.
function mapMarks(run, scale) {
  const rows = run.nodes.map((node) => run.steps({ ...node, last: run.slots }, run.whole, scale.inner / 3));
  const sum = (i, key) => rows.reduce((total, steps) => total + steps[i][key], 0);
  const columns = rows[0].map(({ from, to }, i) => ({
    from, to, sending: sum(i, "sending"), collisions: sum(i, "collisions"),
  }));
  const [sending, collisions] = ["sending", "collisions"].map((key) => highest(columns, key));
  return [
    box("row", MARGIN.left, scale.inner, MAP_HEIGHT / 2, MAP_HEIGHT - 4),
    label("node", MARGIN.left - 8, MAP_HEIGHT / 2, "whole run"),
    histogram("load", columns, scale, 28, (c) => (-24 * c.sending) / sending),
    histogram("crashes", columns, scale, 29, (c) => (12 * c.collisions) / collisions),
  ].join("");
}

// Each entry is shown only if the run has such a thing.
function legendMarks(air) {
  const bar = (css, height = BAR_HEIGHT - 6) => box(`bar ${css}`, 2, 26, 12, height);
  const strip = (css, height = STRIP_HEIGHT) => box(css, 2, 26, 12, height);
  const hasFate = (...fates) => air.has(({ hearings }) => hearings.some(({ fate }) => fates.includes(fate)));
  const hasDrops = hasFate("dropped") || Boolean(air.nextSourceDrop(-1));
  const entries = [
    [bar("left"), "L: left flow ↓"],
    [bar("right"), "R: right flow ↑"],
    [bar("coded"), "coded", air.has((shape) => shape.isCoded)],
    [bar("left retry") + retryMark(2, 15), "retry", air.has((shape) => shape.retry)],
    ...["ack", "rts", "cts"].map((kind) => [bar(kind, 12), kind.toUpperCase(), air.has((one) => one.kind === kind)]),
    [backoffMark(2, 26, 12), "backoff"],
    [arrivalMark("left", 15, 12), "a packet arrives"],
    [strip("heard"), "received"],
    [strip("heard overheard", 4), "overheard"],
    [strip("nav"), "NAV: the medium is reserved", air.has((shape) => shape.reserves)],
    [strip("collided") + collisionMark(15, 12), "collision", hasFate("collision")],
    [strip("faulted"), "lost to a fault", hasFate(...FAULT_FATES)],
    [dropMark(15, 12), "dropped at a full buffer", hasDrops],
    [strip("off", 18), "OFF: the node only answers", air.lanes.some((lane) => lane.off.length)],
  ];
  return entries
    .filter(([, , isPresent = true]) => isPresent)
    .map(([marks, text]) => `<li><svg width="30" height="24">${marks}</svg>${text}</li>`)
    .join("");
}
