// Time against distance along one route, around the present moment, with a cursor at that.
"use strict";
{
  const { colours, element } = Player;
  const [HEIGHT, TOP, BOTTOM, RIGHT] = [280, 20, 24, 8];

  Player.Graph = class {
    #drawn = null; // what the lower canvas shows
    #paths = [];

    // `chosen` is told when the reader chooses another route.
    constructor(track, { seek, open }, chosen) {
      Object.assign(this, { track, route: track.routes[0], span_s: 1200 });
      const options = track.routes.map((route, n) =>
        element("option", { value: n }, route.title, !route.measured && " (not to scale)"),
      );
      this.choice = element(
        "select",
        { "aria-label": "Route of the time-distance diagram" },
        options,
      );
      this.choice.addEventListener("change", () => {
        this.route = track.routes[this.choice.value];
        chosen(this.route);
      });
      this.lower = element("canvas", { role: "img", "aria-label": "Time-distance diagram" });
      this.upper = element("canvas", { "aria-hidden": "true" });
      this.view = element("div", { class: "player-graph" }, this.lower, this.upper);
      this.upper.addEventListener("click", ({ offsetX: x, offsetY: y }) => {
        const away = ({ points }) => Math.min(...points.map((p) => Math.hypot(p.x - x, p.y - y)));
        const [nearest] = this.#paths
          .filter((path) => away(path) < 8)
          .sort((a, b) => away(a) - away(b));
        if (x >= this.left) seek(this.from + (x - this.left) / this.perSecond);
        if (nearest) open(nearest.run.id);
      });
    }

    show(route) {
      this.route = route;
      this.choice.value = this.track.routes.indexOf(route);
    }

    // Shows this run's route, over a time that holds such a run.
    follow(run) {
      this.show(run.route);
      this.span_s = [1200, 2400].find((span_s) => span_s > 1.2 * (run.end - run.start)) ?? 3600;
    }

    // It moves on by half its width, so that the cursor stays in the middle half.
    window(t) {
      const from = Math.floor((t - this.span_s / 4) / (this.span_s / 2)) * (this.span_s / 2);
      return [from, from + this.span_s];
    }

    draw(day, { t }, open) {
      const width = this.view.clientWidth;
      const wanted = [day, day.loads, this.route, ...this.window(t), open, width];
      if (wanted.some((each, n) => each !== this.#drawn?.[n])) {
        this.#drawn = wanted;
        this.#drawLower(day, this.window(t), open, width);
      }
      const pen = new Player.Pen(this.upper, width, HEIGHT);
      this.cursor = this.x(t);
      pen.segment([this.cursor, TOP - 4], [this.cursor, HEIGHT - BOTTOM], colours.link, 1.5);
      pen.font(11, true).text(day.clock.text(t), this.cursor, 8, colours.link);
      for (const { run } of this.#paths.filter(({ run }) => run.start <= t && t <= run.end)) {
        const m = this.#along(run.route, run.motion.at(t).m);
        if (m !== null) pen.dot(this.cursor, this.y(m), 3.5, colours.ink, "white");
      }
    }

    // Where a place on any route lies along the chosen one; null if off it.
    #along(route, m) {
      if (m > route.length_m) return null;
      if (route === this.route) return m;
      const step = route.stepAt(m);
      const own = this.steps.get(route.circuits[step]);
      if (own === undefined) return null;
      const share = (m - route.joints_m[step]) / (route.joints_m[step + 1] - route.joints_m[step]);
      const [from_m, until_m] = this.route.joints_m.slice(own, own + 2);
      const alike = route.heading(step) === this.route.heading(own);
      return from_m + (until_m - from_m) * (alike ? share : 1 - share);
    }

    #drawLower(day, [from, until], open, width) {
      const pen = new Player.Pen(this.lower, width, HEIGHT).font(11);
      const { route } = this;
      const last = route.circuits.length - 1;
      const ends = [
        [0, 0],
        [last, route.length_m],
      ];
      const places = route.calls.length
        ? route.calls
        : ends.map(([step, m]) => ({ station: this.track.names[route.circuits[step]], m }));
      const widest = Math.max(...places.map(({ station }) => pen.width(station)));
      this.left = Math.min(widest, width / 5) + 10;
      this.from = from;
      this.perSecond = (width - this.left - RIGHT) / (until - from);
      this.x = (t) => this.left + (t - from) * this.perSecond;
      this.y = (m) => TOP + (m / route.length_m) * (HEIGHT - TOP - BOTTOM);
      this.steps = new Map(route.circuits.map((circuit, step) => [circuit, step]).reverse());

      pen.box(this.left, TOP, width - this.left - RIGHT, HEIGHT - TOP - BOTTOM, null, colours.rule);
      let free = -Infinity;
      for (const { station, m } of places) {
        pen.segment([this.left, this.y(m)], [width - RIGHT, this.y(m)], colours.rule);
        if (this.y(m) < free) continue;
        pen.text(
          pen.shortened(station, this.left - 9),
          this.left - 6,
          this.y(m),
          colours.ink,
          "right",
        );
        free = this.y(m) + 12;
      }
      const every_s = [120, 300, 600].find((s) => s * this.perSecond > 60) ?? 1200;
      for (const t of day.clock.ticks(from, until - 16 / this.perSecond, every_s)) {
        pen.segment([this.x(t), TOP], [this.x(t), HEIGHT - BOTTOM + 4], colours.rule);
        pen.text(day.clock.text(t, 5), this.x(t), HEIGHT - 10, colours.ink);
      }
      const sharing = new Set(
        this.track.routes.filter((r) => r.circuits.some((c) => this.steps.has(c))),
      );
      this.#paths = day
        .runsBetween(from, until)
        .filter((run) => sharing.has(run.route))
        .map((run) => {
          const times = [Math.max(from, run.start), Math.min(until, run.end)];
          const points = run.motion
            .samples(...times, 1.5 / this.perSecond)
            .flatMap(({ t, m }, n) => {
              const along = this.#along(run.route, m);
              return along === null ? [] : [{ n, t, x: this.x(t), y: this.y(along) }];
            });
          return { run, points };
        });
      this.#drawPaths(pen, open);
    }

    #drawPaths(pen, open) {
      const line = (points) => points.map(({ x, y }) => [x, y]);
      const during = (points, { since, until }) =>
        points.filter(({ t }) => since <= t && t <= until);
      for (const { run, points } of this.#paths) {
        pen.lines(
          run.waits.map((wait) => line(during(points, wait))),
          colours.amber,
          6,
        );
      }
      for (const { run, points } of this.#paths) {
        const [pieces, elsewhere] = [[], []];
        points.forEach((point, n) => {
          const before = points[n - 1];
          if (before?.n !== point.n - 1) pieces.push([]);
          if (before && before.n !== point.n - 1) elsewhere.push([before, point]);
          pieces.at(-1).push(point);
        });
        const [colour, width] = run.id === open?.id ? [colours.link, 3] : [colours.ink, 1.1];
        pen.lines(pieces.map(line), colour, width);
        pen.lines(elsewhere.map(line), colour, width, [2, 3]);
        for (const incident of run.incidents) {
          const excess = during(points, run.spell(incident));
          if (!excess.length) continue;
          const { x, y } = excess[excess.length >> 1];
          pen.polygon(
            [
              [x, y - 7],
              [x + 7, y],
              [x, y + 7],
              [x - 7, y],
            ],
            colours.bad,
            "white",
          );
        }
      }
    }
  };
}
