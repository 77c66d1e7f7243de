// The picture of a mesh: its map, its routes, and how much each relay coded.

const END_RADIUS = 5, LEAST_RADIUS = 7;
const WIDEST_BUNDLE = 16; // of the routes that share a link

class MeshPicture {
  // `onPick` is told the { node } or the { flow } that the reader clicks. Without it there are no lists.
  constructor(element, run, onPick) {
    Object.assign(this, { element, run, svg: element.querySelector("svg"), picked: {}, hops: sharedHops(run) });
    if (onPick) {
      this.#fillLists();
      element.onclick = ({ target }) => {
        if (target.closest(".go")) element.parentNode.querySelector(".air").scrollIntoView();
        else if (target.closest("svg, button")) onPick(JSON.parse(target.closest("[data-pick]")?.dataset.pick ?? "{}"));
      };
    }
    this.#draw();
    new ResizeObserver(() => ![0, this.width].includes(this.svg.clientWidth) && this.#draw()).observe(element);
  }

  mark(picked) {
    this.picked = picked;
    this.#draw();
  }

  #fillLists() {
    const { run } = this, { coded, relayed } = run.mesh;
    const item = (picked, ...children) => {
      const made = element("button", ...children);
      made.dataset.pick = JSON.stringify(picked);
      return element("li", made);
    };
    const span = (className, text, style = "") => Object.assign(element("span", text), { className, style, title: text });
    const most = Math.max(1, ...relayed);
    this.element.querySelector(".relays").append(...run.busiestRelays().map((node) => {
      const share = (frames) => `${(100 * frames) / most}%`;
      const bar = span("meter", "", `--coded-part: ${share(coded[node])}; --whole: ${share(relayed[node])}`);
      return item({ node }, span("name", run.shortName(node)), bar, span("count", this.#tally(node)));
    }));
    this.element.querySelector(".relays").parentNode.hidden = !run.relayIds.length;
    this.element.querySelector(".flows").append(...run.flows.map(({ name, letter, colour, isPale, route }, flow) => item(
      { flow }, span(`letter${isPale ? " dark" : ""}`, letter, `background: ${colour}`), span("name", name),
      span("count", counted(route.length - 1, "hop")),
    )));
  }

  #tally(node) {
    const { coded, relayed } = this.run.mesh;
    return `${figure(coded[node])} of ${figure(relayed[node])}`;
  }

  #draw() {
    const { run, svg, picked } = this, hops = [...this.hops.values()], { places, links, relayed } = run.mesh, active = run.names.length;
    const width = (this.width = svg.clientWidth);
    const { points, height } = fitPlaces(places, active, hops.map(({ ends }) => ends), width);
    const segments = hops.map(({ ends }) => ends.map((node) => points[node]));
    const largest = clamp(0.3 * median(segments.map((ends) => distance(...ends))), 13, 26);
    const roominess = Math.min(1, Math.sqrt((width * height) / (active * 1600))), most = Math.max(1, ...relayed);
    const discs = points.slice(0, active).map((point, node) => {
      const r = run.isRelay(node) ? Math.max(LEAST_RADIUS, largest * Math.sqrt(relayed[node] / most)) : END_RADIUS;
      return Object.assign(point, { r: r * roominess });
    });
    const hasMoved = moveApart(discs, 16 * roominess, width, height);
    const lit = picked.flow !== undefined ? run.flows[picked.flow].route : picked.node !== undefined && run.neighbourhood(picked.node);
    const layer = (node, marks) => `<g class="${lit && !lit.includes(node) ? "pale" : ""}" data-pick='{"node":${node}}'>${marks}</g>`;
    svg.setAttribute("height", height);
    svg.innerHTML = [
      path("link", links.map((ends) => polyline(ends.map((node) => points[node]))).join("")),
      ...points.slice(active).map(({ x, y }) => circle("idle", x, y, 2.5)),
      ...this.#routeMarks(discs),
      ...discs.map((disc, node) => layer(node, this.#nodeMarks(disc, node))),
      ...this.#nameMarks(discs, new LabelPlaces(discs, segments, width, height), lit).map((one) => layer(...one)),
    ].join("");
    for (const button of this.element.querySelectorAll("ol button")) button.ariaPressed = button.dataset.pick === JSON.stringify(picked);
    const caption = this.element.querySelector("figcaption");
    if (this.element.querySelector(".lists")) caption.innerHTML = this.#key(hasMoved);
  }

  // Routes that share a link run side by side. Each flow ends in an arrow.
  #routeMarks(discs) {
    const { run, picked, hops } = this;
    const isLit = ({ route, path }) =>
      picked.flow !== undefined ? run.flows[picked.flow].path === path : picked.node === undefined || route.includes(picked.node);
    const spacing = Math.min(4, WIDEST_BUNDLE / Math.max(...[...hops.values()].map(({ paths }) => paths.length)));
    return run.flows.map((own, flow) => {
      const corners = own.route.slice(1).flatMap((to, i) => {
        const from = own.route[i], { ends, paths } = hops.get(hopKey(from, to)), [a, b] = ends.map((node) => discs[node]);
        const aside = (spacing * (paths.indexOf(own.path) - (paths.length - 1) / 2)) / (distance(a, b) || 1);
        return [discs[from], discs[to]].map(({ x, y }) => ({ x: x - aside * (b.y - a.y), y: y + aside * (b.x - a.x) }));
      });
      const colour = pathColour(own.path, false), d = polyline(corners);
      const stroke = `stroke="${colour}" stroke-width="${Math.max(1, 0.75 * spacing)}"`;
      const head = arrowHead(...corners.slice(-2), discs[own.route.at(-1)].r + 2);
      const arrow = path("arrow", head, `${painted(own.colour)} stroke="${colour}"`);
      const line = own.isPale ? "" : path("route", d, stroke) + path("handle", d); // A reply has only its arrow.
      return `<g class="${isLit(own) ? "" : "pale"}" data-pick='{"flow":${flow}}'><title>${asLabel(own.name)}</title>${line}${arrow}</g>`;
    });
  }

  #nodeMarks({ x, y, r }, node) {
    const { run } = this, { coded, relayed, canCode } = run.mesh;
    const did = canCode[node] ? `coded ${this.#tally(node)} relayed frames` : `relayed ${counted(relayed[node], "frame")}, and cannot code`;
    const title = `<title>${asLabel(capital(run.nodeName(node)))}${run.isRelay(node) ? ` ${did}` : ""}</title>`;
    const ring = node === this.picked.node ? circle("ring", x, y, r + 3.5) : "";
    const disc = run.isRelay(node) ? relayMark(x, y, r, coded[node] / (relayed[node] || 1), canCode[node]) : circle("end", x, y, r);
    return title + disc + ring;
  }

  // The names that matter most get the first choice of a place.
  #nameMarks(discs, places, lit) {
    const { run } = this, ends = run.flows.flatMap(({ route }) => [route[0], route.at(-1)]);
    const order = new Set([...(lit || []), ...run.busiestRelays().slice(0, 3), ...ends, ...run.busiestRelays()]);
    return [...order].flatMap((node) => {
      const text = abridge(run.names[node], 18), spot = places.find(discs[node], text);
      return spot ? [[node, label(run.isRelay(node) ? "of-relay" : "", spot.x, spot.y, text)]] : [];
    });
  }

  #key(hasMoved) {
    const { run, picked } = this, { canCode, places } = run.mesh;
    const entries = [
      [relayMark(12, 12, 9, 0.35, true), "relay, with the share of its frames that it coded", run.relayIds.some((id) => canCode[id])],
      [relayMark(12, 12, 9, 0, false), "relay that cannot code", run.relayIds.some((id) => !canCode[id])],
      [circle("end", 12, 12, END_RADIUS), "source or sink"],
      [circle("idle", 12, 12, 2.5), "on no route", places.length > run.names.length],
      [path("link", "M2 12h20"), "link"],
    ];
    const isPicked = Object.keys(picked).length > 0;
    const advice = isPicked ? '<button class="go">See its rows in the space-time diagram</button>' : "Click a node or a flow to see its frames.";
    const notes = [run.relayIds.length > 1 && "A larger relay sent more frames.", hasMoved && "Crowded nodes are drawn apart.", run.nodes.length && advice].filter(Boolean);
    return `<ul class="legend">${keyEntries(entries, 24)}${notes.map((note) => `<li>${note}</li>`).join("")}</ul>`;
  }
}

const hopKey = (a, b) => `${Math.min(a, b)} ${Math.max(a, b)}`;

// For each link that is on a route, its `ends` and the `paths` that use it.
function sharedHops(run) {
  const hops = new Map();
  for (const { route, path } of run.flows) {
    route.slice(1).forEach((to, i) => {
      const key = hopKey(route[i], to);
      if (!hops.has(key)) hops.set(key, { ends: [route[i], to], paths: [] });
      if (!hops.get(key).paths.includes(path)) hops.get(key).paths.push(path);
    });
  }
  return hops;
}

const circle = (css, x, y, r) => `<circle class="${css}" cx="${pixels(x)}" cy="${pixels(y)}" r="${pixels(r)}"/>`;
const polyline = (points) => `M${points.map(({ x, y }) => `${pixels(x)} ${pixels(y)}`).join("L")}`;

// It points from `from` toward `to`, and stops `short` of it.
function arrowHead(from, to, short) {
  const [dx, dy] = ["x", "y"].map((axis) => (to[axis] - from[axis]) / (distance(from, to) || 1));
  const point = (back, aside) => ({ x: to.x - (short + back) * dx - aside * dy, y: to.y - (short + back) * dy + aside * dx });
  return `${polyline([point(0, 0), point(11, 5), point(11, -5)])}z`;
}

// A pie, whose slice begins at the top.
function relayMark(x, y, r, share, canCode) {
  const angle = 2 * Math.PI * Math.min(share, 0.9999);
  const arc = `A${r} ${r} 0 ${Number(share > 0.5)} 1 ${x + r * Math.sin(angle)} ${y - r * Math.cos(angle)}`;
  return circle(canCode ? "coder" : "forwarder", x, y, r) + (share ? path("slice", `M${x} ${y}v${-r}${arc}z`) : "");
}
