// Where the things in a mesh's picture go, in pixels. A point is { x, y }, and a disc also has `r`.

const PICTURE_MARGIN = 40;
const LOWEST_PICTURE = 280;
const LONGEST_HOP = 170; // so that five nodes do not fill the page

const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

// Fits the first `active` places, which are those on a route. The rest of the map may run off the edge.
function fitPlaces(places, active, hops, width) {
  const [[left, right], [low, high]] = [0, 1].map((axis) => {
    const values = places.slice(0, active).map((place) => place[axis]);
    return [Math.min(...values), Math.max(...values)];
  });
  const lengths = hops.map(([a, b]) => Math.hypot(places[a][0] - places[b][0], places[a][1] - places[b][1]));
  const room = (side, extent) => (side - 2 * PICTURE_MARGIN) / extent;
  const fits = Math.min(room(width, right - left), room(active > 40 ? 700 : 460, high - low), LONGEST_HOP / Math.max(...lengths));
  const zoom = Number.isFinite(fits) ? fits : 1;
  const height = Math.max(LOWEST_PICTURE, Math.round(zoom * (high - low)) + 2 * PICTURE_MARGIN);
  const points = places.map(([x, y]) => ({
    x: width / 2 + zoom * (x - (left + right) / 2), y: height / 2 - zoom * (y - (low + high) / 2),
  }));
  return { points, height };
}

// On a real map many nodes share a roof. Returns whether any had to move far.
function moveApart(discs, gap, width, height) {
  const before = discs.map((disc) => ({ ...disc }));
  for (let round = 0, isCrowded = true; isCrowded && round < 60; round++) {
    isCrowded = false;
    discs.forEach((a, i) => {
      for (const b of discs.slice(i + 1)) {
        const overlap = a.r + b.r + gap - distance(a, b);
        if (overlap < 0.5) continue;
        const angle = distance(a, b) ? Math.atan2(b.y - a.y, b.x - a.x) : i;
        for (const [disc, by] of [[a, -overlap / 2], [b, overlap / 2]]) {
          disc.x = clamp(disc.x + by * Math.cos(angle), disc.r + 4, width - disc.r - 4);
          disc.y = clamp(disc.y + by * Math.sin(angle), disc.r + 4, height - disc.r - 4);
        }
        isCrowded = true;
      }
    });
  }
  return discs.some((disc, i) => distance(disc, before[i]) > gap);
}

// Gives each label the side of its disc with the fewest lines. One that would cover another thing gets no place.
class LabelPlaces {
  constructor(discs, segments, width, height) {
    Object.assign(this, { width, height });
    this.taken = discs.map(({ x, y, r }) => ({ x, y, across: 0.8 * r, up: 0.8 * r }));
    this.dots = segments.flatMap(([a, b]) =>
      Array.from({ length: 12 }, (_, i) => ({ x: a.x + ((b.x - a.x) * i) / 12, y: a.y + ((b.y - a.y) * i) / 12 })));
  }

  find({ x, y, r }, text) {
    const across = (1.1 * LETTER_WIDTH * text.length) / 2 + 2, up = 8;
    const covers = (spot, other, margin = 0) =>
      Math.abs(spot.x - other.x) < across + (other.across ?? margin) && Math.abs(spot.y - other.y) < up + (other.up ?? margin);
    const spots = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]]
      .map(([dx, dy]) => {
        const reach = dx && dy ? 0.8 * r + 1 : r + 2;
        return { x: x + dx * (reach + across), y: y + dy * (reach + up), across, up };
      })
      .filter((spot) => spot.x >= across && spot.x <= this.width - across && spot.y >= up && spot.y <= this.height - up)
      .filter((spot) => !this.taken.some((other) => covers(spot, other)))
      .map((spot) => ({ ...spot, lines: this.dots.filter((dot) => covers(spot, dot, 4)).length }));
    const [best] = spots.sort((a, b) => a.lines - b.lines);
    if (best) this.taken.push(best);
    return best;
  }
}
