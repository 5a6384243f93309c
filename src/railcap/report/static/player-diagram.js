// The signaller's diagram. Its canvas is only as large as what is in view, and stays put while the
// track scrolls past, so a large network costs no more to draw than a small one.
"use strict";
{
  const { colours, element, clamp } = Player;
  const MARGIN = 26;
  const [LEGIBLE, NARROW, USUAL, LARGEST] = [0.38, 0.55, 0.8, 2.2]; // scales of the widths

  // Each aspect has its own shape, so that none rests on colour.
  Player.drawAspect = (pen, aspect, x, y, heading = 1) => {
    const triangle = (at) =>
      pen.polygon(
        [
          [at, y - 5],
          [at + 5, y + 4],
          [at - 5, y + 4],
        ],
        colours.amber,
        colours.ink,
      );
    if (aspect === "stop") pen.box(x - 4.5, y - 4.5, 9, 9, "#c81e1e", colours.ink);
    else if (aspect === "clear") pen.dot(x, y, 4, "#7fd8b4", colours.good);
    else if (aspect === "unset") pen.dot(x, y, 2, colours.track);
    else triangle(x);
    if (aspect === "preliminary") triangle(x - 9 * heading);
  };

  Player.Diagram = class {
    #tags = [];
    #zoom = null; // null until the reader chooses

    constructor(track, open) {
      Object.assign(this, { track, signals: new Player.Signals(track) });
      this.canvas = element("canvas", { role: "img", "aria-label": "The track and its trains" });
      this.ground = element("div", {}, this.canvas);
      const label = { tabindex: 0, role: "group", "aria-label": "Track diagram, which scrolls" };
      this.view = element("div", { class: "player-view", ...label }, this.ground);
      this.view.addEventListener("scroll", () => this.last && this.draw(...this.last));
      this.canvas.addEventListener("click", (event) => {
        this.view.blur(); // so that the arrow keys go on moving the time
        if (this.#runAt(event)) open(this.#runAt(event).id);
      });
      this.canvas.addEventListener("pointermove", (event) => {
        this.canvas.style.cursor = this.#runAt(event) ? "pointer" : "";
        this.canvas.title = this.#runAt(event)?.title ?? this.#circuitAt(event);
      });
    }

    // The scale at which the whole width is in view.
    get #fitting() {
      return (this.view.clientWidth - 2 * MARGIN) / this.track.width;
    }

    #chosenScale() {
      const usual = this.view.clientWidth < 600 ? NARROW : USUAL;
      const unasked = this.#fitting >= LEGIBLE ? this.#fitting : usual;
      return clamp(this.#zoom ?? unasked, Math.min(this.#fitting, usual), LARGEST);
    }

    zoom(factor) {
      const middle = (this.view.scrollLeft + this.view.clientWidth / 2 - MARGIN) / this.scale;
      this.#zoom = this.scale * factor;
      this.#size();
      this.view.scrollLeft = MARGIN + middle * this.scale - this.view.clientWidth / 2;
      this.draw(...this.last);
    }

    #size() {
      this.scale = this.#chosenScale();
      this.ground.style.width = `${Math.floor(this.track.width * this.scale + 2 * MARGIN)}px`;
      this.ground.style.height = `${this.track.height + 42}px`;
    }

    // Scrolls a place into the middle, unless it is well in view.
    reveal({ x, y }) {
      this.#size();
      const { scrollLeft, scrollTop, clientWidth, clientHeight } = this.view;
      const [across, down] = [MARGIN + x * this.scale - scrollLeft, y - scrollTop];
      if (Math.abs(across / clientWidth - 0.5) > 0.38)
        this.view.scrollLeft += across - clientWidth / 2;
      if (down < 50 || down > clientHeight - 36) this.view.scrollTop += down - clientHeight / 2;
    }

    #runAt({ offsetX: x, offsetY: y }) {
      const hit = (tag) => tag.left - 4 <= x && x <= tag.right + 4 && Math.abs(y - tag.y + 10) < 22;
      return this.#tags.find(hit)?.run;
    }

    #circuitAt({ offsetX: x, offsetY: y }) {
      const hit = ({ start, end, y: at }) => start <= x && x <= end && Math.abs(y - at - 8) < 24;
      return this.track.names[this.shown?.find(hit)?.circuit] ?? "";
    }

    // `day` and `state` are null for the track alone. `marks` has the open run and a circuit.
    draw(day, state, marks) {
      this.last = [day, state, marks];
      this.#size();
      const { scrollLeft, scrollTop, clientWidth, clientHeight } = this.view;
      const scale = this.scale;
      const pen = new Player.Pen(
        this.canvas,
        Math.min(clientWidth, this.ground.offsetWidth),
        clientHeight,
      );
      this.at = (x, y) => [MARGIN + x * scale - scrollLeft, y - scrollTop];
      this.sees = (from, until, y, otherY = y) =>
        until > -80 &&
        from < clientWidth + 80 &&
        Math.max(y, otherY) > -40 &&
        Math.min(y, otherY) < clientHeight + 60;
      this.shown = [];
      this.track.spans.forEach(([from, until], circuit) => {
        const [[start, y], [end]] = [this.at(from, this.track.heights[circuit]), this.at(until, 0)];
        if (this.sees(start, end, y)) this.shown.push({ circuit, start, end, y });
      });
      const circuits = day?.has_circuits ?? true;
      this.#drawStations(pen);
      this.#drawTrack(pen, marks.circuit);
      this.#drawEnds(pen);
      if (state) this.#drawOccupied(pen, state);
      if (circuits && scale > 0.15) this.#drawJoints(pen, marks.circuit);
      if (circuits && scale > 0.3) this.#drawSignals(pen, state);
      if (circuits && state && scale > 0.3) this.#drawCodes(pen, state, day.logged_codes);
      if (state) this.#tags = Player.drawTrains(pen, this, day, state, marks.run);
    }

    #drawTrack(pen, marked) {
      const { spans, heights, stations, joints } = this.track;
      for (const { circuit, start, end, y } of this.shown) {
        if (circuit === marked)
          pen.box(start - 3, y - 12, end - start + 6, 48, "#dcecf7", colours.link, 5);
        if (stations[circuit])
          pen.box(start + 1, y - 8, end - start - 2, 16, colours.platform, null, 3);
      }
      const lines = this.shown.map(({ start, end, y }) => [
        [start, y],
        [end, y],
      ]);
      this.joints = [];
      for (const [left, right, x, y] of joints) {
        const [from, to] = [
          this.at(spans[left][1], heights[left]),
          this.at(spans[right][0], heights[right]),
        ];
        if (!this.sees(from[0], to[0], from[1], to[1])) continue;
        this.joints.push(this.at(x, y));
        lines.push([from, this.joints.at(-1), to]);
      }
      pen.lines(lines, colours.track, 3);
    }

    // An arrow where trains come in, a buffer stop where they must reverse, and a name where the
    // drawing of a ring breaks off.
    #drawEnds(pen) {
      const { spans, heights, wraps, names, ends } = this.track;
      for (const { x: along, y: height, outward, kind } of ends) {
        const [x, y] = this.at(along, height);
        const arrow = [
          [x + 11 * outward, y - 4],
          [x + 6 * outward, y],
          [x + 11 * outward, y + 4],
        ];
        if (!this.sees(x, x, y)) continue;
        if (kind === "buffer") pen.segment([x, y - 8], [x, y + 8], colours.soft, 3);
        else pen.lines([arrow], colours.track, 2);
      }
      pen.font(10);
      for (const [left, right] of wraps) {
        for (const [own, other, side] of [
          [left, right, 1],
          [right, left, 0],
        ]) {
          const [x, y] = this.at(spans[own][side], heights[own]);
          pen.segment([x, y], [x + (side ? 14 : -14), y - 12], colours.track, 3, [3, 2]);
          pen.text(
            `joins ${names[other]}`,
            x + (side ? 22 : -22),
            y - 20,
            colours.soft,
            side ? "right" : "left",
          );
        }
      }
    }

    #drawOccupied(pen, { occupied }) {
      const [logged, inferred, unexplained] = [[], [], []];
      for (const { circuit, start, end, y } of this.shown) {
        for (const by of occupied.get(circuit) ?? []) {
          const way = by.run?.route.way(by.step).map((point) => this.at(point.x, point.y));
          if (way) (by.inferred ? inferred : logged).push(way);
          else
            unexplained.push([
              [start, y],
              [end, y],
            ]);
        }
      }
      pen.lines(unexplained, colours.occupied, 9, [4, 3]);
      pen.lines(inferred, colours.inferred, 7);
      pen.lines(logged, colours.occupied, 9);
    }

    #drawJoints(pen, marked) {
      const ticks = (half) =>
        this.joints.map(([x, y]) => [
          [x, y - half],
          [x, y + half],
        ]);
      pen.lines(ticks(5), "white", 3);
      pen.lines(ticks(4), colours.soft, 1);
      for (const { circuit, start, end, y } of this.shown) {
        const name = this.track.names[circuit];
        const [room, x] = [end - start - 3, (start + end) / 2];
        pen.font(room < 36 ? 9 : 10, circuit === marked);
        if (circuit === marked) pen.text(name, x, y + 29, colours.link);
        else if (pen.width(name) < 1.25 * room)
          pen.text(name, x, y + 29, colours.soft, "center", room);
      }
    }

    // A signal stands under the track, in rear of its joint, and lies in the direction of travel.
    #drawSignals(pen, state) {
      const aspectOf =
        state && this.signals.posts.length ? this.signals.aspectsAt(state) : () => "unset";
      for (const post of this.signals.posts) {
        const [x, y] = this.at(post.x, post.y);
        if (!this.sees(x, x, y)) continue;
        const [foot, head] = [x - 15 * post.heading, x - 6 * post.heading];
        pen.lines(
          [
            [
              [foot, y + 5],
              [foot, y + 16],
              [head, y + 16],
            ],
          ],
          colours.track,
          1,
        );
        Player.drawAspect(pen, aspectOf(post), head, y + 16, post.heading);
      }
    }

    #drawCodes(pen, state, logged) {
      const codeOf = this.signals.codes(state, logged);
      for (const { circuit, start, end, y } of this.shown) {
        const { code, restrictive } = codeOf(circuit);
        if (!code) continue;
        const [x, room] = [(start + end) / 2, Math.max(end - start - 5, 18)];
        const width = Math.min(pen.font(room < 36 ? 9 : 11, restrictive).width(code), room);
        const [fill, ink] = code.startsWith("0")
          ? [colours.ink, "white"]
          : [colours.late, colours.ink];
        if (restrictive) pen.box(x - width / 2 - 1.5, y + 9, width + 3, 13, fill, null, 2);
        pen.text(code, x, y + 16, restrictive ? ink : colours.soft, "center", room);
      }
    }

    #drawStations(pen) {
      const places = this.track.headings.map(([name, from, until, top, bottom]) => {
        const [[left, y], [right, lowest]] = [this.at(from, top), this.at(until, bottom)];
        return { name, left, right, y, lowest, x: (left + right) / 2 };
      });
      const shown = places.filter(({ left, right, y, lowest }) =>
        this.sees(left, right, y, lowest),
      );
      const edge = this.at(this.track.width, 0)[0] + MARGIN;
      const free = new Map(); // by lane: where the last name ends
      pen.font(12, true);
      for (const heading of shown.sort((a, b) => a.x - b.x)) {
        const { name, left, right, y, lowest, x } = heading;
        pen.box(left, y - 31, right - left, lowest - y + 66, colours.station, null, 4);
        const others = shown.filter((other) => other !== heading && other.y === y);
        const room = Math.min(260, ...others.map((other) => Math.abs(other.x - x) - 6));
        // Where stations crowd, some names are given in full rather than all as stubs.
        const text = pen.shortened(name, room < 64 ? 110 : room);
        const half = pen.width(text) / 2 + 2;
        const middle = clamp(x, this.at(0, 0)[0] - MARGIN + half, edge - half);
        if (middle - half < free.get(y)) continue;
        free.set(y, middle + half + 1);
        pen.text(text, middle, y - 40, colours.ink);
      }
    }
  };
}
