// A radio's space-time diagram: what is in view, what is chosen, and the controls that change those.

const MOST_FRAMES = 1200; // More than these are a blur, and slow to draw.
const FIRST_FRAMES = 24; // in the first view
const DROP_MARGIN = 5000; // ticks on each side of a packet that no frame carried
const BEGINNING = { start: -1, sender: -1 }; // a place before every frame
const NOTHING = { chosen: [], dims: false };

class AirDiagram {
  constructor(section, run) {
    Object.assign(this, { section, run, focus: NOTHING, collision: null });
    for (const name of ["chart", "axis", "map", "caption", "legend", "story"]) {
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
    this.legend.innerHTML = legendMarks(air);
    const { collision, previous, coded, lost } = this.forms.find;
    collision.disabled = previous.disabled = !air.collisions.length;
    coded.disabled = !air.has((shape) => shape.isCoded);
    lost.hidden = !air.has(isLostOrDropped) && !air.nextSourceDrop(-1);
    this.show(this.#firstView());
    this.#listenToForms();
    this.#listenToPointer();
    new ResizeObserver(() => this.#fitWidth()).observe(this.section);
    this.#fitWidth(); // The first drawing may have brought a scroll bar.
  }

  #fitWidth() {
    const width = this.chart.clientWidth; // 0 while another run is shown
    if (width && width !== this.scale.width) this.show(this.view);
  }

  // The first few frames, or as many as leave each wide enough to read.
  #firstView() {
    const firsts = this.air.lanes.flatMap((lane) => lane.shape.slice(0, FIRST_FRAMES).map((_, i) => lane.frame(i)));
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
    const scale = (this.scale = new Scale(view, chart.clientWidth, run.nodes.length));
    const isClose = run.hasDetail(view) && air.count(scale.span) <= MOST_FRAMES;
    this.caption.textContent = "";
    this.legend.hidden = !isClose;
    chart.setAttribute("height", scale.bottom);
    chart.innerHTML = inRows(run, scale, isClose ? frameMarks(air, scale, this.focus) : this.#fromAfar());
    this.axis.innerHTML = axisMarks(scale);
    this.#showMap();
  }

  #fromAfar() {
    const { run, air, scale, view } = this;
    const count = Math.ceil(scale.inner / 3);
    const columns = run.hasDetail(view)
      ? air.lanes.map((lane) => columnsOf(air, lane, scale.span, count))
      : run.nodes.map((node) => run.steps(node, view, count));
    const { marks, mostSending, mostCollisions } = loadMarks(columns, scale);
    const rate = figure(Math.round(1000 * mostCollisions));
    const sending = `Bars upward are the share of its time that a node sends, up to ${percent(mostSending)}.`;
    const collisions = mostCollisions ? ` Bars downward are frames that collided there, up to ${rate} a second.` : "";
    const kept = run.detail ? `only from ${run.detail.map(figure).join(" to ")} ms` : "for no part of the run";
    const advice = run.hasDetail(view) ? "Zoom in to see single frames." : `This file has single frames ${kept}.`;
    this.caption.textContent = `${sending}${collisions} ${advice}`;
    return marks;
  }

  #showMap() {
    if (this.mapScale?.width !== this.scale.width) {
      this.mapScale = new Scale(this.run.whole, this.scale.width, 1);
      this.mapMarks = mapMarks(this.run, this.mapScale);
    }
    const [x, width] = this.mapScale.across(...this.scale.span);
    this.map.setAttribute("height", MAP_HEIGHT);
    this.map.innerHTML = this.mapMarks + box("ring", x - 1, width + 2, MAP_HEIGHT / 2, MAP_HEIGHT - 2);
  }

  choose(frame, { moveView = true } = {}) {
    this.#tell(this.stories.frame(frame), { chosen: [frame] }, moveView && this.#around([frame], 1));
  }

  showCollision(index, { moveView = true } = {}) {
    const chosen = this.air.collisions[index].pair.map((one) => this.air.frameAt(...one)).filter(Boolean);
    this.#tell(this.stories.collision(index), { chosen }, moveView && this.#around(chosen, 0.8));
    this.collision = index;
  }

  follow(flow, seq) {
    const journey = this.air.journey(flow, seq), { arrival, frames } = journey;
    this.forms.follow.flow.selectedIndex = flow;
    this.forms.follow.seq.value = seq;
    if (!arrival && !frames.length) {
      const { seq: known } = this.air.lanes.at(flow ? -1 : 0).arrivals;
      const others = known.length ? `packets ${known[0]} to ${known.at(-1)}` : "no packets";
      const text = `There is no ${packetName(flow, seq)} in this file, where ${others} of that flow arrive.`;
      return this.#tell([element("p", text)], NOTHING);
    }
    const first = arrival?.tick ?? frames[0].start;
    const ticks = frames.length ? [first] : [first - DROP_MARGIN, first + DROP_MARGIN];
    const focus = { chosen: frames, dims: frames.length > 0, arrival };
    this.#tell(this.stories.journey(journey), focus, this.#around(frames, 0.08, ...ticks));
  }

  #tell(story, focus, view) {
    Object.assign(this, { focus, collision: null });
    this.story.replaceChildren(...story);
    this.show(view || this.view);
    const rows = this.chart.parentNode, [first] = focus.chosen; // A long line's rows scroll.
    if (view && first) rows.scrollTop = this.scale.y(first.sender) - rows.clientHeight / 2;
  }

  // A search goes on from what is chosen if that is in view, and otherwise from the view's start.
  #chosenInView() {
    const [from, to] = this.scale.span;
    return this.focus.chosen.find(({ start, end }) => end > from && start < to);
  }

  #stepCollision(step) {
    const { collisions } = this.air;
    const ahead = search(collisions.length, (i) => collisions[i].tick >= this.scale.span[0]);
    const index = this.collision !== null && this.#chosenInView() ? this.collision + step : ahead + Math.min(step, 0);
    this.showCollision((index + collisions.length) % collisions.length);
  }

  #searchFrom() {
    const [from, to] = this.scale.span, { arrival } = this.focus;
    if (arrival?.isDropped && arrival.tick >= from && arrival.tick < to) return { start: arrival.tick, sender: -1 };
    return this.#chosenInView() ?? { start: from, sender: -1 };
  }

  #chooseNext(test) {
    this.choose(this.air.next(this.#searchFrom(), test) ?? this.air.next(BEGINNING, test));
  }

  // Return whether there was one.
  #showNextLoss(after) {
    const frame = this.air.next(after, isLostOrDropped), drop = this.air.nextSourceDrop(after.start);
    if (drop && !(frame && frame.start < drop.start)) this.follow(drop.flow, drop.seq);
    else if (frame) this.choose(frame);
    return Boolean(frame || drop);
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
    const { chart, map, run } = this;
    const zoom = (from, to) => this.show(run.within([from, to].map((x) => this.scale.msAt(x))));
    onDrag(chart, zoom, (_, target) => this.#click(target));
    onDrag(map, (from, to) => this.show(run.within([from, to].map((x) => this.mapScale.msAt(x)))), (x) => {
      const [middle, half] = [this.mapScale.msAt(x), (this.view[1] - this.view[0]) / 2];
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
