// Draws a radio's space-time diagram as SVG. report.css has the colours of each class of mark.
// Users' names enter this markup only through `label`, which escapes them.

const MARGIN = { right: 14, top: 6 };
const BAR_HEIGHT = 24, CONTROL_HEIGHT = 16, STRIP_HEIGHT = 9;
const STRIP_OFFSET = 20; // from the middle of a row to the middle of a strip
const LETTER_WIDTH = 6.6;
const LONGEST_NAME = 22; // letters, beside a row

const STRIP_CLASSES = { collision: "collided", kept: "kept", "no copy": "undecoded" }; // by fate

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
const path = (css, d, more = "") => `<path class="${css}" d="${d}" ${more}/>`;
const label = (css, x, y, text, more = "") =>
  `<text class="${css}" x="${pixels(x)}" y="${pixels(y)}" ${more}>${asLabel(text)}</text>`;
const painted = (colour) => (colour ? `fill="${colour}"` : "");

// The marks that the legend shows too.
const backoffMark = (x, width, y) => path("backoff", `M${x} ${y}h${width}`) + path("tick", `M${x} ${y - 4}v8`);
const collisionMark = (x, y) =>
  `<circle class="burst" cx="${x}" cy="${y}" r="7"/>` + path("cross", `M${x - 3} ${y - 3}l6 6m0-6l-6 6`);
const retryMark = (x, y) => path("flag", `M${x} ${y - BAR_HEIGHT / 2}h9l-9 9z`);
const arrivalMark = (colour, x, y) => path("arrival", `M${x} ${y - 5}l4 5l-4 5l-4-5z`, painted(colour));
const dropMark = (x, y) => path("drop", `M${x - 6} ${y - 5}h12l-6 11z`);
const unrepairedMark = (x, y) => path("unrepaired", `M${x - 5} ${y - 5}l10 10m0-10l-10 10`);

// Where times and nodes fall in a drawing of this width. `rows` are the nodes in view, from the top.
class Scale {
  constructor(run, view, width, rows) {
    Object.assign(this, { width, rows, span: view.map((ms) => Math.round(ms * 1000)) });
    this.places = new Map(rows.map((node, row) => [node, row]));
    const letters = Math.min(LONGEST_NAME, Math.floor(width / 4 / LETTER_WIDTH));
    this.names = rows.map((node) => abridge(run.shortName(node), letters));
    this.left = Math.max(70, ...this.names.map((name) => Math.ceil(1.15 * LETTER_WIDTH * name.length) + 10));
    this.inner = width - this.left - MARGIN.right;
    this.row = rows.length <= 5 ? 84 : 62;
    this.bottom = MARGIN.top + rows.length * this.row;
  }

  shows(node) {
    return this.places.has(node);
  }

  // Far outside the view it is clamped, because browsers are slow to dash a very long line.
  x(tick) {
    const [from, to] = this.span;
    return pixels(clamp(this.left + ((tick - from) / (to - from)) * this.inner, -20, this.width + 20));
  }

  across(from, to) {
    return [this.x(from), this.x(to) - this.x(from)];
  }

  msAt(x) {
    const [from, to] = this.span;
    return (from + clamp((x - this.left) / this.inner, 0, 1) * (to - from)) / 1000;
  }

  y(node) {
    return MARGIN.top + (this.places.get(node) + 0.5) * this.row;
  }

  // On the side of the sender's row. A sender that is not in view counts as above.
  stripY(node, sender) {
    return this.y(node) + (this.y(sender) > this.y(node) ? STRIP_OFFSET : -STRIP_OFFSET);
  }
}

// The nodes' rows, behind `marks`, which are cut off at the edges.
function inRows(scale, marks) {
  const { inner, bottom } = scale;
  const rows = scale.rows.map((id, row) =>
    box("row", scale.left, inner, scale.y(id), 2 * STRIP_OFFSET + STRIP_HEIGHT) +
    label("node", scale.left - 8, scale.y(id), scale.names[row], `data-node="${id}"`));
  const grid = timeTicks(scale).ticks.map((tick) => path("grid", `M${scale.x(tick)} 0V${bottom}`));
  const place = `x="${scale.left}" width="${inner}" height="${bottom}"`;
  return [...rows, ...grid, `<svg ${place} viewBox="${scale.left} 0 ${inner} ${bottom}">${marks}</svg>`].join("");
}

// The time axis is a drawing of its own, so that it stays in sight when many rows scroll.
function axisMarks(scale) {
  const { ticks, unit, text } = timeTicks(scale);
  const fits = (tick) => scale.x(tick) + (text(tick).length * LETTER_WIDTH) / 2 < scale.width;
  const title = `time (${unit}); ${duration(scale.span[1] - scale.span[0])} in view`;
  const numbers = ticks.filter(fits).map((tick) => label("", scale.x(tick), 11, text(tick)));
  return [...numbers, label("", scale.left + scale.inner / 2, 28, title)].join("");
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
  const { run } = air, lanes = air.lanesOf(scale.rows);
  const heard = air.lanesAround(scale.rows).flatMap((lane) => lane.framesAround(scale.span));
  const sent = heard.filter((frame) => scale.shows(frame.sender));
  const isChosen = (frame) => chosen.some((other) => isSame(frame, other));
  const layer = (frames, marks) => frames.map((frame) => {
    const css = dims && !isChosen(frame) ? "pale" : "";
    return `<g class="${css}" data-frame="${frame.sender} ${frame.index}">${marks(frame)}</g>`;
  });
  return [
    ...lanes.map((lane) => offMarks(lane, scale)),
    ...layer(sent, (frame) => beamMarks(run, frame, scale)),
    ...layer(heard, (frame) => navMarks(frame, scale)),
    ...layer(sent, ({ sender, start, contended }) =>
      contended ? backoffMark(...scale.across(start - contended, start), scale.y(sender)) : ""),
    ...layer(heard, (frame) => hearingMarks(frame, scale)),
    ...layer(sent, (frame) => barMarks(run, frame, scale)),
    ...lanes.map((lane) => arrivalMarks(run, lane, scale) + unrepairedMarks(lane, scale)),
    ...sent.filter(isChosen).map((frame) => ringMark(frame, scale)),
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

// The class of a frame or of a subframe, and its flow if it has just one.
function lookOf(run, { kind = "data", packets, isBatch }) {
  if (kind !== "data" || isBatch) return { css: isBatch ? "batch" : kind };
  return packets.length > 1 ? { css: "coded" } : { css: "data", ...run.flows[packets[0].flow] };
}

// Each subframe with its place after the preamble. There are none if they are too thin to see.
function subframesAcross({ subframes, isBatch, end, size, rate, start }, scale) {
  const [, width] = scale.across(start, end), ticks = (8e6 * size) / rate;
  if (!isBatch || width < subframes.length) return [];
  const ticksEach = ticks / subframes.reduce((sum, subframe) => sum + subframe.size, 0);
  let tick = end - ticks;
  return subframes.map((subframe) => [subframe, ...scale.across(tick, (tick += ticksEach * subframe.size))]);
}

const hearingsIn = (frame, scale) => frame.hearings.filter(({ node }) => scale.shows(node));

// Behind the bars, to each node that the frame is meant for.
function beamMarks(run, frame, scale) {
  const [x, width] = scale.across(frame.start, frame.end), { css, colour } = lookOf(run, frame);
  return hearingsIn(frame, scale).filter(({ isMeant }) => isMeant).map(({ node }) => {
    const [near, far] = [scale.y(frame.sender), scale.stripY(node, frame.sender)];
    return box(`beam ${css}`, x, width, (near + far) / 2, Math.abs(far - near), painted(colour));
  }).join("");
}

function navMarks(frame, scale) {
  const reserved = scale.across(frame.end, frame.end + frame.reserves);
  return hearingsIn(frame, scale).map(({ node, fate }) => {
    if (node === frame.to || !frame.reserves || fate === "collision" || FAULT_FATES.includes(fate)) return "";
    const y = scale.stripY(node, frame.sender);
    return box("nav", ...reserved, y, STRIP_HEIGHT) + fittedLabel("small", ...reserved, y, scale, ["NAV"]);
  }).join("");
}

function barMarks(run, frame, scale) {
  const [x, width] = scale.across(frame.start, frame.end), y = scale.y(frame.sender);
  const { css, colour, isPale } = lookOf(run, frame), height = frame.kind === "data" ? BAR_HEIGHT : CONTROL_HEIGHT;
  const subframes = subframesAcross(frame, scale).map(([subframe, ...place]) => {
    const look = lookOf(run, subframe);
    return box(`subframe ${look.css}`, ...place, y, BAR_HEIGHT - 4, painted(look.colour));
  });
  return [
    box(`bar ${css}${frame.retry ? " retry" : ""}`, x, width, y, height, painted(colour)),
    ...subframes,
    frame.retry && width >= 9 ? retryMark(x, y) : "",
    fittedLabel(`on ${css}${isPale ? " dark" : ""}`, x, width, y, scale, barTexts(run, frame, scale)),
  ].join("");
}

// From the longest to the shortest.
function barTexts(run, { kind, sender, to, retry, packets, isBatch, isCoded }, scale) {
  const arrow = !scale.shows(to) ? "" : scale.y(to) > scale.y(sender) ? "↓" : "↑";
  const carried = isBatch ? `${packets.length} packets` : packets.map(({ flow, seq }) => run.flows[flow].letter + seq).join(" ⊕ ");
  const name = carried || kind.toUpperCase();
  const shortest = isBatch ? `${packets.length}` : isCoded ? "⊕" : kind === "data" || run.mesh ? arrow : name[0];
  return [...(retry ? [`retry ${name} ${arrow}`, `retry ${name}`] : [`${name} ${arrow}`]), name, shortest];
}

// The first of `texts` that fits the part of a bar that is in view.
function fittedLabel(css, x, width, y, scale, texts) {
  const [from, to] = [Math.max(x, scale.left), Math.min(x + width, scale.left + scale.inner)];
  const text = texts.find((one) => one.length * LETTER_WIDTH + 4 <= to - from);
  return text ? label(css, (from + to) / 2, y, text) : "";
}

// A strip at each hearer. Where a batch was meant to go, each subframe has its own.
function hearingMarks(frame, scale) {
  const whole = [frame, ...scale.across(frame.start, frame.end)], subframes = subframesAcross(frame, scale);
  return hearingsIn(frame, scale).flatMap(({ node, fate, isMeant }) => {
    const y = scale.stripY(node, frame.sender);
    return (isMeant && subframes.length ? subframes : [whole]).map(([{ packets }, x, width]) => {
      const own = packets.find(({ to }) => to === node);
      return stripMark(own?.fate ?? fate, isMeant && Boolean(own || !packets.length), x, width, y, scale);
    });
  }).join("");
}

function stripMark(fate, isMeant, x, width, y, scale) {
  const css = FAULT_FATES.includes(fate) ? "faulted" : STRIP_CLASSES[fate] ?? "heard";
  const strip = box(`${css}${isMeant ? "" : " overheard"}`, x, width, y, isMeant ? STRIP_HEIGHT : 4);
  if (fate === "dropped") return strip + dropMark(x + width, y);
  const word = { faulted: "lost", undecoded: "no copy" }[css];
  return strip + (word && isMeant ? fittedLabel("small lost", x, width, y, scale, [word]) : "");
}

// The marks of those rows of a table that are in view, with none on top of its like.
function marksInView(table, scale, mark) {
  const [first, stop] = scale.span.map((edge) => search(table.tick.length, (i) => table.tick[i] >= edge));
  const marks = new Set();
  for (let i = first; i < stop; i++) marks.add(mark(Math.round(scale.x(table.tick[i])), i));
  return [...marks].join("");
}

function arrivalMarks(run, { id, arrivals }, scale) {
  const y = scale.y(id) + (id === scale.rows.at(-1) ? STRIP_OFFSET : -STRIP_OFFSET);
  return marksInView(arrivals, scale, (x, i) =>
    arrivals.dropped[i] ? dropMark(x, y) : arrivalMark(run.flows[arrivals.flow[i]].colour, x, y));
}

function unrepairedMarks({ id, unrepaired }, scale) {
  return marksInView(unrepaired, scale, (x) => unrepairedMark(x + 7, scale.y(id)));
}

function ringMark(frame, scale) {
  const [x, width] = scale.across(frame.start, frame.end);
  return box("ring", x - 3, width + 6, scale.y(frame.sender), BAR_HEIGHT + 6, 'rx="3"');
}

// Over each overlap, a box in the row of the node where it happened.
function collisionMarks(air, scale) {
  const { collisions } = air, LONGEST_FRAME = 5000; // ticks, on any radio
  const [from, to] = [scale.span[0] - LONGEST_FRAME, scale.span[1]];
  const [first, stop] = [from, to].map((edge) => search(collisions.length, (i) => collisions[i].tick >= edge));
  return collisions.slice(first, stop).map(({ node, pair, tick }, i) => {
    if (!scale.shows(node)) return "";
    const frames = pair.map((one) => air.frameAt(...one)).filter(Boolean);
    const [x, width] = scale.across(tick, Math.min(...frames.map((frame) => frame.end)));
    const sender = frames.find((frame) => frame.sender !== node).sender;
    const isOwn = frames.some((frame) => frame.sender === node);
    const mark = collisionMark(x + width / 2, isOwn ? scale.stripY(node, sender) : scale.y(node));
    const overlap = box("overlap", x, width, scale.y(node), 2 * STRIP_OFFSET + STRIP_HEIGHT);
    return `<g data-collision="${first + i}">${overlap}${mark}</g>`;
  });
}
