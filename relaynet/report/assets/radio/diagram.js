// A radio's space-time diagram: what is in view, what is chosen, and the controls that change those.

const MOST_FRAMES = 1200; // More than these are a blur, and slow to draw.
const FIRST_FRAMES = 24; // in the first view
const DROP_MARGIN = 5000; // ticks on each side of a packet that no frame carried
const BEGINNING = { start: -1, sender: -1 }; // a place before every frame
const FEW_ROWS = 6; // A mesh with more nodes than these opens on its busiest relay.
const NOTHING = { chosen: [], dims: false };

class AirDiagram {
  constructor(section, run) {
    Object.assign(this, { section, run, focus: NOTHING, collision: null, onPick: () => {} });
    for (const name of ["chart", "axis", "strip", "caption", "legend", "story"]) {
      this[name] = section.querySelector(`.${name}`);
    }
    this.forms = Object.fromEntries([...section.querySelectorAll("form")].map((form) => [form.className, form]));
  }

  open() {
    if (!this.run.nodes.length) return;
    this.section.hidden = false;
    const air = (this.air = new Air(this.run));
    this.stories = new Stories(air, { frame: this.choose.bind(this), packet: this.follow.bind(this) });
    if (!document.getElementById("stripes")) {
      document.body.insertAdjacentHTML("beforeend", `<svg width="0" height="0" aria-hidden="true">${PATTERNS}</svg>`);
    }
    this.#fillMenus();
    this.pick(this.#firstPick());
    this.#listenToForms();
    this.#listenToPointer();
    new ResizeObserver(() => this.#fitWidth()).observe(this.section);
    this.#fitWidth(); // The first drawing may have brought a scroll bar.
  }

  // Show the rows of a `node` and its neighbours, or those along a `flow`, or with neither, all of them.
  pick(picked, { moveView = true } = {}) {
    const { run, air } = this, { node, flow } = picked;
    const rows = (this.rows = flow !== undefined ? run.flows[flow].route : node !== undefined ? run.neighbourhood(node) : run.allRows());
    this.forms.rows.rows.value = JSON.stringify(picked);
    if (flow !== undefined) this.forms.follow.flow.selectedIndex = flow;
    this.legend.innerHTML = legendMarks(air, rows);
    this.collisions = [...air.collisions.keys()].filter((i) => rows.includes(air.collisions[i].node));
    const { collision, previous, coded, lost } = this.forms.find;
    collision.disabled = previous.disabled = !this.collisions.length;
    coded.disabled = !air.has(rows, (shape) => shape.isCoded);
    lost.hidden = !air.has(rows, isLostOrDropped) && !air.nextCasualty(rows, -1);
    this.onPick(picked);
    if (moveView) this.#tell([], NOTHING, this.#firstView(node === undefined ? rows : [node]));
  }

  #firstPick() {
    const { mesh, relayIds, nodes } = this.run;
    return !mesh || !relayIds.length || nodes.length <= FEW_ROWS ? {} : { node: this.run.busiestRelays()[0] };
  }

  #fillMenus() {
    const { run } = this, { rows, follow } = this.forms;
    const option = (text, picked) => new Option(text, JSON.stringify(picked));
    const group = (label, options) => Object.assign(element("optgroup", ...options), { label });
    follow.flow.append(...run.flows.map(({ name }) => new Option(name)));
    rows.hidden = !run.mesh;
    rows.rows.append(
      option("all nodes", {}),
      group("Along a flow", run.flows.map(({ name, letter }, flow) => option(`${letter}: ${name}`, { flow }))),
      group("Around a node", run.nodes.map((_, node) => option(run.nodeName(node), { node }))),
    );
    rows.rows.onchange = () => this.pick(JSON.parse(rows.rows.value));
  }

  #fitWidth() {
    const width = this.chart.clientWidth; // 0 while another run is shown
    if (width && width !== this.scale.width) this.show(this.view);
  }

  // The first few frames, or as many as leave each wide enough to read. Much of a mesh may be
  // quiet at first, so its view begins just before these nodes first code, or else first send.
  #firstView(nodes) {
    const { air, rows } = this;
    const first = (test) => this.run.mesh && air.next(nodes, BEGINNING, test);
    const from = first((shape) => shape.isCoded) || first(() => true) || { start: 0, airtime: 0 };
    const firsts = air.lanesOf(rows).flatMap((lane) => {
      const skipped = lane.countBefore(from.start - 8 * from.airtime);
      return lane.shape.slice(skipped, skipped + FIRST_FRAMES).map((_, i) => lane.frame(skipped + i));
    });
    const frames = firsts.sort(byStart).slice(0, FIRST_FRAMES);
    if (!frames.length) return this.run.whole;
    const reach = frames[0].start + 20 * Math.max(...frames.map((frame) => frame.airtime));
    return this.#around(frames.filter((frame) => frame.end <= reach), 0.04);
  }

  #around(frames, margin, ...ticks) {
    for (const { start, end, airtime, contended } of frames) ticks.push(start - Math.min(contended, 2 * airtime), end);
    const [from, to] = [Math.min, Math.max].map((pick) => ticks.reduce((a, b) => pick(a, b)));
    const extra = Math.max(margin * (to - from), 60);
    return this.run.within([(from - extra) / 1000, (to + extra) / 1000], this.run.detail);
  }

  show(view) {
    const { run, air, chart } = this;
    this.view = view;
    [this.forms.window.first.value, this.forms.window.last.value] = view;
    const scale = (this.scale = new Scale(run, view, chart.clientWidth, this.rows));
    const isClose = run.hasDetail(view) && air.count(this.rows, scale.span) <= MOST_FRAMES;
    this.caption.textContent = "";
    this.legend.hidden = !isClose;
    chart.setAttribute("height", scale.bottom);
    chart.innerHTML = inRows(scale, isClose ? frameMarks(air, scale, this.focus) : this.#fromAfar());
    this.axis.innerHTML = axisMarks(scale);
    this.#showWholeRun();
  }

  #fromAfar() {
    const { run, air, scale, view } = this;
    const count = Math.ceil(scale.inner / 3);
    const columns = run.hasDetail(view)
      ? air.lanesOf(scale.rows).map((lane) => columnsOf(air, lane, scale.span, count))
      : scale.rows.map((id) => run.steps(run.nodes[id], view, count));
    const { marks, mostSending, mostCollisions } = loadMarks(columns, scale);
    const rate = figure(Math.round(1000 * mostCollisions));
    const sending = `Bars upward are the share of its time that a node sends, up to ${percent(mostSending)}.`;
    const collisions = mostCollisions ? ` Bars downward are frames that collided there, up to ${rate} a second.` : "";
    const kept = run.detail ? `only from ${run.detail.map(figure).join(" to ")} ms` : "for no part of the run";
    const advice = run.hasDetail(view) ? "Zoom in to see single frames." : `This file has single frames ${kept}.`;
    this.caption.textContent = `${sending}${collisions} ${advice}`;
    return marks;
  }

  #showWholeRun() {
    if (this.wholeScale?.inner !== this.scale.inner) {
      this.wholeScale = new Scale(this.run, this.run.whole, this.scale.width, this.rows);
      this.wholeMarks = wholeRunMarks(this.run, this.wholeScale);
    }
    const [x, width] = this.wholeScale.across(...this.scale.span);
    this.strip.setAttribute("height", STRIP_OF_RUN);
    this.strip.innerHTML = this.wholeMarks + box("ring", x - 1, width + 2, STRIP_OF_RUN / 2, STRIP_OF_RUN - 2);
  }

  choose(frame, { moveView = true } = {}) {
    if (moveView && !this.rows.includes(frame.sender)) this.pick({ node: frame.sender }, { moveView: false });
    this.#tell(this.stories.frame(frame), { chosen: [frame] }, moveView && this.#around([frame], 1));
  }

  showCollision(index, { moveView = true } = {}) {
    const chosen = this.air.collisions[index].pair.map((one) => this.air.frameAt(...one)).filter(Boolean);
    this.#tell(this.stories.collision(index), { chosen }, moveView && this.#around(chosen, 0.8));
    this.collision = index;
  }

  follow(flow, seq) {
    const journey = this.air.journey(flow, seq), { arrival, frames, unrepaired } = journey;
    const { route } = this.run.flows[flow];
    if (!route.every((node) => this.rows.includes(node))) this.pick({ flow }, { moveView: false });
    this.forms.follow.flow.selectedIndex = flow;
    this.forms.follow.seq.value = seq;
    if (!arrival && !frames.length && !unrepaired) {
      const { arrivals } = this.air.lanes[route[0]], known = arrivals.seq.filter((_, i) => arrivals.flow[i] === flow);
      const others = known.length ? `packets ${known[0]} to ${known.at(-1)}` : "no packets";
      const text = `There is no ${this.run.packetName(flow, seq)} in this file, where ${others} of that flow arrive.`;
      return this.#tell([element("p", text)], NOTHING);
    }
    const first = arrival?.tick ?? frames[0]?.start ?? unrepaired.tick;
    const ticks = frames.length ? [first] : [first - DROP_MARGIN, first + DROP_MARGIN];
    const focus = { chosen: frames, dims: frames.length > 0, lostAt: arrival?.isDropped ? first : unrepaired?.tick };
    this.#tell(this.stories.journey(journey), focus, this.#around(frames, 0.08, ...ticks));
  }

  #tell(story, focus, view) {
    Object.assign(this, { focus, collision: null });
    this.story.replaceChildren(...story);
    this.show(view || this.view);
    const rows = this.chart.parentNode, [first] = focus.chosen; // Many rows scroll.
    if (view && first && this.scale.shows(first.sender)) rows.scrollTop = this.scale.y(first.sender) - rows.clientHeight / 2;
  }

  // A search goes on from what is chosen if that is in view, and otherwise from the view's start.
  #chosenInView() {
    const [from, to] = this.scale.span;
    return this.focus.chosen.find(({ start, end }) => end > from && start < to);
  }

  #stepCollision(step) {
    const { collisions, air } = this, shown = collisions.indexOf(this.collision);
    const ahead = search(collisions.length, (i) => air.collisions[collisions[i]].tick >= this.scale.span[0]);
    const index = shown >= 0 && this.#chosenInView() ? shown + step : ahead + Math.min(step, 0);
    this.showCollision(collisions.at(index % collisions.length));
  }

  #searchFrom() {
    const [from, to] = this.scale.span, { lostAt } = this.focus;
    if (lostAt >= from && lostAt < to) return { start: lostAt, sender: -1 };
    return this.#chosenInView() ?? { start: from, sender: -1 };
  }

  #chooseNext(test) {
    this.choose(this.air.next(this.rows, this.#searchFrom(), test) ?? this.air.next(this.rows, BEGINNING, test));
  }

  // Return whether there was one.
  #showNextLoss(after) {
    const { air, rows } = this;
    const frame = air.next(rows, after, isLostOrDropped), packet = air.nextCasualty(rows, after.start);
    if (packet && !(frame && frame.start < packet.start)) this.follow(packet.flow, packet.seq);
    else if (frame) this.choose(frame);
    return Boolean(frame || packet);
  }

  // Move each edge of the view by a share of its width.
  #move(early, late) {
    const [from, to] = this.view;
    this.show(this.run.within([from + early * (to - from), to + late * (to - from)]));
  }

  #listenToForms() {
    const { window: times, follow, find } = this.forms;
    onSubmit(times, () => {
      const ends = [times.first.valueAsNumber, times.last.valueAsNumber];
      this.show(this.run.within([Math.min(...ends), Math.max(...ends)]));
    });
    times.earlier.onclick = () => this.#move(-0.5, -0.5);
    times.later.onclick = () => this.#move(0.5, 0.5);
    times.closer.onclick = () => this.#move(0.25, -0.25);
    times.wider.onclick = () => this.#move(-0.5, 0.5);
    times.whole.onclick = () => this.show(this.run.whole);
    onSubmit(follow, () => this.follow(follow.flow.selectedIndex, follow.seq.valueAsNumber));
    find.collision.onclick = () => this.#stepCollision(1);
    find.previous.onclick = () => this.#stepCollision(-1);
    find.coded.onclick = () => this.#chooseNext((shape) => shape.isCoded);
    find.lost.onclick = () => this.#showNextLoss(this.#searchFrom()) || this.#showNextLoss(BEGINNING);
  }

  #listenToPointer() {
    const { chart, strip, run } = this;
    const zoom = (from, to) => this.show(run.within([from, to].map((x) => this.scale.msAt(x))));
    onDrag(chart, zoom, (_, target) => this.#click(target));
    onDrag(strip, (from, to) => this.show(run.within([from, to].map((x) => this.wholeScale.msAt(x)))), (x) => {
      const [middle, half] = [this.wholeScale.msAt(x), (this.view[1] - this.view[0]) / 2];
      this.show(run.within([middle - half, middle + half]));
    });
    chart.addEventListener("wheel", (event) => this.#scroll(event), { passive: false });
    // A click redraws what was clicked, so the browser would report no double click.
    chart.onmousedown = (event) => (this.clicks = event.detail);
    chart.onmouseover = ({ target }) => {
      const frame = this.#frameOf(target);
      this.section.title = frame ? `${capital(this.stories.title(frame))}, ${figure(frame.airtime)} µs` : "";
    };
    chart.onmouseleave = () => (this.section.title = "");
  }

  #frameOf(target) {
    const [sender, index] = target.closest("[data-frame]")?.dataset.frame.split(" ").map(Number) ?? [];
    return this.air.lanes[sender]?.frame(index);
  }

  #click(target) {
    const collision = target.closest("[data-collision]"), frame = this.#frameOf(target);
    if (this.clicks === 2) this.show(this.run.whole);
    else if (this.run.mesh && target.dataset.node) this.pick({ node: Number(target.dataset.node) });
    else if (collision) this.showCollision(Number(collision.dataset.collision), { moveView: false });
    else if (frame) this.choose(frame, { moveView: false });
    else this.#tell([], NOTHING);
  }

  #scroll(event) {
    const isSideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
    if (!event.ctrlKey && !isSideways) return;
    event.preventDefault();
    if (!event.ctrlKey) {
      const share = (event.deltaX || event.deltaY) / this.scale.inner;
      return this.#move(share, share);
    }
    const [from, to] = this.view, growth = Math.expm1(clamp(event.deltaY, -50, 50) / 100);
    const place = (this.scale.msAt(xIn(this.chart, event)) - from) / (to - from);
    this.#move(-growth * place, growth * (1 - place));
  }
}

const xIn = (svg, event) => event.clientX - svg.getBoundingClientRect().left;
const percent = (share) => `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;

// Call `dragged` with the two ends of a drag, in pixels, or `clicked` with a place and its element.
function onDrag(svg, dragged, clicked) {
  svg.onpointerdown = (down) => {
    if (down.button) return;
    const [from, { target }] = [xIn(svg, down), down];
    const ends = (event) => [from, xIn(svg, event)].sort((a, b) => a - b);
    const clear = () => svg.querySelector(".drag")?.remove();
    svg.setPointerCapture(down.pointerId);
    svg.onpointermove = (event) => {
      const [left, right] = ends(event);
      clear();
      svg.insertAdjacentHTML("beforeend", box("drag", left, right - left, svg.clientHeight / 2, svg.clientHeight));
    };
    svg.onpointerup = svg.onpointercancel = (event) => {
      svg.onpointermove = svg.onpointerup = svg.onpointercancel = null;
      clear();
      if (event.type === "pointercancel") return;
      const [left, right] = ends(event);
      if (right - left > 4) dragged(left, right);
      else clicked(from, target);
    };
  };
}
