// The track as player/plans.py wrote it, and where on its diagram each metre of a route lies.
"use strict";
{
  const [LEFT, RIGHT] = [0, 1];

  class Route {
    #points;

    constructor(track, given) {
      Object.assign(this, given, { track });
      // After a reversal the tail is the head, so the way out is a train's length shorter.
      this.joints_m = [0];
      this.lengths_m.forEach((length_m, step) => {
        const stop_m = this.stops_m[step];
        const run_m = this.reverses(step) ? stop_m + Math.max(stop_m - track.train_m, 1) : length_m;
        this.joints_m.push(this.joints_m[step] + run_m);
      });
      this.length_m = this.joints_m.at(-1);
      this.calls = Object.entries(this.stops_m)
        .map(([step, m]) => ({ station: this.stationAt(step), m: this.joints_m[step] + m }))
        .filter((call, n, all) => call.station && call.station !== all[n - 1]?.station);
    }

    reverses(step) {
      return step + 1 < this.circuits.length && this.reversals.includes(step);
    }

    stationAt(step) {
      return this.track.stations[this.circuits[step]];
    }

    stepAt(m) {
      return Player.clamp(Player.lastUpTo(this.joints_m, m), 0, this.circuits.length - 1);
    }

    // The way through a step's circuit, from joint to joint, as {x, y, m}.
    way(step) {
      this.#points ??= [];
      return (this.#points[step] ??= this.#lay(step));
    }

    #lay(step) {
      const { track, circuits } = this;
      const circuit = circuits[step];
      const [ends, y] = [track.spans[circuit], track.heights[circuit]];
      const [entry, exit] = [-1, 1].map((n) => track.joint(circuit, circuits[step + n]));
      const across = (side) => (this.reverses(step) ? side : 1 - side);
      const from = entry?.side ?? (exit ? across(exit.side) : LEFT);
      const to = exit?.side ?? across(from);
      const [start_m, end_m] = [this.joints_m[step], this.joints_m[step + 1]];
      const stop_m = this.stops_m[step] ?? this.lengths_m[step] / 2;
      const share = Player.clamp(stop_m / this.lengths_m[step] || 0, 0.05, 0.95);
      const stop = [ends[from] + share * (ends[1 - from] - ends[from]), y];
      const before = [entry?.place, [ends[from], y], stop].filter(Boolean);
      const after = [stop, [ends[to], y], exit?.place].filter(Boolean);
      if (from !== to && !(step in this.stops_m)) {
        return measured([...before.slice(0, -1), ...after.slice(1)], start_m, end_m);
      }
      const at_m = start_m + stop_m;
      return [...measured(before, start_m, at_m), ...measured(after, at_m, end_m).slice(1)];
    }

    // Where the head is drawn, and the unit of x in which it faces.
    place(m) {
      const way = this.way(this.stepAt(m));
      const next = way.findIndex((point, n) => n && point.m >= m - 1e-6);
      const [a, b] = next < 0 ? way.slice(-2) : way.slice(next - 1);
      const share = Player.clamp((m - a.m) / (b.m - a.m) || 0, 0, 1);
      const [dx, dy] = [b.x - a.x, b.y - a.y];
      return { x: a.x + share * dx, y: a.y + share * dy, dx, dy };
    }

    // A line for each circuit between two places, since the drawing may break off between them.
    between(from_m, until_m) {
      const lines = [];
      for (let step = this.stepAt(from_m); step <= this.stepAt(until_m); step++) {
        const line = this.way(step).filter(({ m }) => from_m < m && m < until_m);
        if (step === this.stepAt(from_m)) line.unshift(this.place(from_m));
        if (step === this.stepAt(until_m)) line.push(this.place(until_m));
        lines.push(line);
      }
      return lines;
    }

    // 1 where a train enters that step's circuit towards the right, and else -1.
    heading(step) {
      const [first, second] = this.way(step);
      return second.x < first.x ? -1 : 1;
    }
  }

  // Shares the metres out along a line, and leaves out points that repeat.
  function measured(line, from_m, until_m) {
    const points = [];
    let drawn = 0;
    for (const [x, y] of line) {
      const last = points.at(-1);
      const further = last ? Math.hypot(x - last.x, y - last.y) : 0;
      if (!last || further > 0.5) points.push({ x, y, m: (drawn += further) });
    }
    return points.map(({ x, y, m }) => ({ x, y, m: from_m + ((until_m - from_m) * m) / drawn }));
  }

  Player.Track = class {
    #joints = new Map();

    constructor(plan) {
      Object.assign(this, plan);
      for (const [left, right, ...place] of [...plan.joints, ...plan.wraps]) {
        const drawn = place.length ? place : undefined;
        this.#joints.set(`${left} ${right}`, { side: RIGHT, place: drawn });
        this.#joints.set(`${right} ${left}`, { side: LEFT, place: drawn });
      }
      this.routes = plan.routes.map((given) => new Route(this, given));
      this.ends = this.#ends([...plan.joints, ...plan.wraps]);
      this.interlocked = new Set(plan.interlocked);
      this.width = plan.spans.reduce((most, [, end]) => Math.max(most, end), 0);
      this.height = plan.heights.reduce((most, y) => Math.max(most, y), 0);
    }

    // Where the track ends and trains come in or reverse.
    #ends(joints) {
      const joined = new Set(
        joints.flatMap(([left, right]) => [`${left} ${RIGHT}`, `${right} ${LEFT}`]),
      );
      const ends = new Map();
      const add = (circuit, side, kind) => {
        const [key, outward] = [`${circuit} ${side}`, side === LEFT ? -1 : 1];
        const place = { x: this.spans[circuit][side], y: this.heights[circuit] };
        if (!joined.has(key)) ends.set(key, { ...place, outward, kind });
      };
      for (const route of this.routes) {
        add(route.circuits[0], route.heading(0) > 0 ? LEFT : RIGHT, "entry");
      }
      for (const route of this.routes) {
        for (const step of route.reversals) {
          add(route.circuits[step], route.heading(step) > 0 ? RIGHT : LEFT, "buffer");
        }
      }
      return [...ends.values()];
    }

    // On which side of a circuit its neighbour lies, and where the joint between them is drawn.
    joint(circuit, neighbour) {
      return this.#joints.get(`${circuit} ${neighbour}`);
    }
  };
}
