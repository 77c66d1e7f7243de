// The space-time diagram from afar, and the strip of the whole run that stands under it.

const STRIP_OF_RUN = 44; // its height

// The share of its time that each node sends, and under that its collisions.
// `columns` has, for each row, a list of { from, to, sending, collisions }, in ms and for each ms.
function loadMarks(columns, scale) {
  const [mostSending, mostCollisions] = ["sending", "collisions"].map((key) => highest(columns.flat(), key));
  const marks = columns.map((own, row) => {
    const base = scale.y(scale.rows[row]) + 8;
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
  for (const other of air.lanesOf(air.run.neighbours[lane.id])) {
    for (let [i, stop] = other.during([from, to]); i < stop; i++) {
      if (collidesAt(other.shapeOf(i), lane.id)) columns[place(other.end(i))].collisions += 1000 / width;
    }
  }
  return columns;
}

// All the nodes over the whole run.
function wholeRunMarks(run, scale) {
  const rows = run.nodes.map((node) => run.steps({ ...node, last: run.slots }, run.whole, scale.inner / 3));
  const sum = (i, key) => rows.reduce((total, steps) => total + steps[i][key], 0);
  const columns = rows[0].map(({ from, to }, i) => ({
    from, to, sending: sum(i, "sending"), collisions: sum(i, "collisions"),
  }));
  const [sending, collisions] = ["sending", "collisions"].map((key) => highest(columns, key));
  return [
    box("row", scale.left, scale.inner, STRIP_OF_RUN / 2, STRIP_OF_RUN - 4),
    label("node", scale.left - 8, STRIP_OF_RUN / 2, "whole run"),
    histogram("load", columns, scale, 28, (c) => (-24 * c.sending) / sending),
    histogram("crashes", columns, scale, 29, (c) => (12 * c.collisions) / collisions),
  ].join("");
}
