// One train's speed against distance, beside its run alone.
"use strict";
{
  const { colours, element } = Player;
  const [HEIGHT, TOP, BOTTOM, LEFT, RIGHT] = [210, 22, 26, 34, 10];
  const KMH = 3.6;

  Player.SpeedChart = class {
    constructor(run) {
      const sampled = (motion) =>
        motion?.samples(
          motion.start,
          motion.end,
          Math.max(0.5, (motion.end - motion.start) / 2000),
        ) ?? [];
      Object.assign(this, { run, own: sampled(run.motion), alone: sampled(run.alone()) });
      this.top_kmh = KMH * Math.max(...this.own.map(({ v }) => v));
      const most_kmh = Math.max(this.top_kmh, ...this.alone.map(({ v }) => KMH * v), 10);
      this.every_kmh = 20 * Math.ceil(most_kmh / 100);
      this.most_kmh = this.every_kmh * Math.ceil(most_kmh / this.every_kmh);
      const label = `Speed against distance, up to ${Math.round(this.top_kmh)} km/h`;
      this.canvas = element("canvas", { role: "img", "aria-label": label });
      this.view = element("div", { class: "player-speed" }, this.canvas);
    }

    draw(t) {
      const { run, own, alone } = this;
      const width = this.view.clientWidth;
      const pen = new Player.Pen(this.canvas, width, HEIGHT).font(11);
      const [from_m, until_m] = [own[0].m, Math.max(own.at(-1).m, own[0].m + 1)];
      const x = (m) => LEFT + ((m - from_m) / (until_m - from_m)) * (width - LEFT - RIGHT);
      const y = (kmh) => HEIGHT - BOTTOM - (kmh / this.most_kmh) * (HEIGHT - TOP - BOTTOM);
      const within = ({ m }) => from_m - 1 <= m && m <= until_m + 1;
      const line = (points) => points.filter(within).map(({ m, v }) => [x(m), y(KMH * v)]);

      for (const { since, until } of run.waits) {
        const [start, end] = [since, until].map((at) => x(Math.min(run.motion.at(at).m, until_m)));
        pen.box(start, TOP, Math.max(end - start, 3), y(0) - TOP, "#fff1d1");
      }
      for (let kmh = 0; kmh <= this.most_kmh; kmh += this.every_kmh) {
        pen.segment([LEFT, y(kmh)], [width - RIGHT, y(kmh)], kmh ? colours.rule : colours.track);
        pen.text(String(kmh), LEFT - 5, y(kmh), colours.ink, "right");
      }
      pen.text("km/h", 0, 7, colours.ink, "left");
      const least_m = ((until_m - from_m) * 70) / width;
      const every_m = [1, 2, 5, 10]
        .map((n) => n * 10 ** Math.floor(Math.log10(least_m)))
        .find((m) => m >= least_m);
      for (let m = Math.ceil(from_m / every_m) * every_m; x(m) < width - 20; m += every_m) {
        pen.text(`${+(m / 1000).toFixed(3)} km`, x(m), HEIGHT - 12, colours.ink);
      }
      let free = LEFT;
      for (const { station, m } of run.route.calls.filter(within)) {
        pen.segment([x(m), TOP - 6], [x(m), y(0)], colours.rule);
        const name = pen.shortened(station, 90);
        const start = Math.min(Math.max(x(m) - pen.width(name) / 2, LEFT), width - pen.width(name));
        if (start < free) continue;
        pen.text(name, start, 7, colours.soft, "left");
        free = start + pen.width(name) + 6;
      }
      pen.lines([line(own)], colours.link, 2.5);
      pen.lines([line(alone)], colours.ink, 1.3, [5, 3]);
      if (run.motion.start <= t && t <= run.motion.end) {
        const { m, v } = run.motion.at(t);
        pen.dot(x(m), y(KMH * v), 5, colours.link, "white");
      }
    }
  };
}
