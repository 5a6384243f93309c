// Where a train is at any time. The log only says when it passed each joint and when it stood.
// Between two such knots it is taken to change speed, hold one speed, and change again, so that it
// meets both knots exactly.
"use strict";
{
  const FASTEST_MS = 120; // a knot that would need more than this contradicts a stop
  const [SHORT_M, LEAST_STAND_S] = [5, 8];
  const SMOOTHINGS = 4;

  function knotsOf(route, { passes, stops }) {
    const stands = stops.flatMap((stop) => {
      const inside_m = route.measured ? stop.stop_m : null;
      const m = route.joints_m[stop.step] + (inside_m ?? route.stops_m[stop.step] ?? 0);
      return [stop.arrived, stop.departed].filter((t) => t !== null).map((t) => ({ t, m, v: 0 }));
    });
    const heads = passes.map(({ step, on }) => ({ t: on, m: route.joints_m[step] }));
    const knots = [];
    for (const knot of [...heads, ...stands].sort((a, b) => a.m - b.m)) {
      const follows = (last) => knot.t > last.t && knot.m - last.m < FASTEST_MS * (knot.t - last.t);
      while (knot.v === 0 && knots.length && knots.at(-1).v !== 0 && !follows(knots.at(-1))) {
        knots.pop();
      }
      const last = knots.at(-1);
      if (!last || (knot.v === 0 ? knot.t > last.t : follows(last) && knot.m > last.m + 0.01)) {
        knots.push(knot);
      }
    }
    return knots;
  }

  // A train that waited for another, and took far too long to a joint, stood just short of that.
  function withStands(knots, waits, [up, down]) {
    const mean = (a, b) => (b.m - a.m) / (b.t - a.t);
    const top_ms = Math.max(...knots.slice(1).map((b, n) => mean(knots[n], b)));
    return knots.flatMap((b, n) => {
      const [before, a] = [knots[n - 2], knots[n - 1]];
      const waited = a && waits.some(({ since, until }) => since < b.t && a.t < until);
      const way_m = waited ? b.m - a.m - SHORT_M : 0;
      if (way_m <= SHORT_M || b.v === 0) return [b];
      const came_ms = before && a.v !== 0 ? mean(before, a) : 0;
      const reach_ms = Math.sqrt((2 * way_m + came_ms ** 2 / up) / (1 / up + 1 / down));
      const v = Math.min(top_ms, 0.9 * reach_ms);
      const from = a.t + way_m / v + v / (2 * down) + Math.max(v - came_ms, 0) ** 2 / (2 * up * v);
      const until = b.t - Math.sqrt((2 * SHORT_M) / up);
      const stand = [from, until].map((t) => ({ t, m: b.m - SHORT_M, v: 0 }));
      return until - from < LEAST_STAND_S ? [b] : [...stand, b];
    });
  }

  // A first guess at a joint, which is exact if the acceleration is constant.
  function speedAt(before, knot, after) {
    const [a, b = a] = [before, after].filter(Boolean).map((other) => {
      return { s: Math.abs(other.t - knot.t), mean: (other.m - knot.m) / (other.t - knot.t) };
    });
    return a ? (a.mean * b.s + b.mean * a.s) / (a.s + b.s) : 0;
  }

  // The points (t, m, v) after `a` up to `b`, between which the acceleration is constant.
  function ramps(a, b, rates) {
    const [time_s, way_m] = [b.t - a.t, b.m - a.m];
    // One change of speed will do if the mean lies between the two, and the train is up to it.
    const [mean, change] = [way_m / time_s, b.v - a.v];
    const share = (mean - a.v) / change;
    const change_s = 2 * time_s * Math.min(share, 1 - share);
    if (change_s > 0 && Math.abs(change) / change_s <= 1.5 * rates[change > 0 ? 0 : 1]) {
      const change_m = (change_s * (a.v + b.v)) / 2;
      return share > 0.5
        ? [{ t: a.t + change_s, m: a.m + change_m, v: b.v }, b]
        : [{ t: b.t - change_s, m: b.m - change_m, v: a.v }, b];
    }
    for (let harder = 1; way_m > 0 && harder < 100; harder *= 1.3) {
      const [up, down] = rates.map((rate) => rate * harder);
      const ramp_s = (from, to) => (to > from ? (to - from) / up : (from - to) / down);
      const run_m = (v) =>
        v * time_s + ((a.v - v) * ramp_s(a.v, v) + (b.v - v) * ramp_s(v, b.v)) / 2;
      let low = Math.max((a.v / down + b.v / up - time_s) / (1 / up + 1 / down), 0);
      let high = (a.v / up + b.v / down + time_s) / (1 / up + 1 / down);
      if (ramp_s(a.v, b.v) > time_s || run_m(low) > way_m || run_m(high) < way_m) continue;
      for (let n = 0; n < 24; n++) {
        if (run_m((low + high) / 2) < way_m) low = (low + high) / 2;
        else high = (low + high) / 2;
      }
      const [first_s, last_s] = [ramp_s(a.v, low), ramp_s(low, b.v)];
      return [
        { t: a.t + first_s, m: a.m + ((a.v + low) / 2) * first_s, v: low },
        { t: b.t - last_s, m: b.m - ((b.v + low) / 2) * last_s, v: low },
        b,
      ];
    }
    return [{ ...a, v: mean }, { ...b, v: mean }, b];
  }

  // A train that gathers speed towards a joint does so evenly, up to what it holds beyond. So
  // does one that brakes, seen backwards. Any other joint is levelled with its two sides.
  function smooth(knots, rates) {
    const held = (n) => ramps(knots[n - 1], knots[n], rates)[0].v;
    const even = (knot, other) => (2 * (other.m - knot.m)) / (other.t - knot.t) - other.v;
    const inner = [...knots.keys()].slice(1, -1).filter((n) => knots[n].v !== 0);
    for (let round = 0; round < SMOOTHINGS; round++) {
      for (const n of round % 2 ? inner.toReversed() : inner) {
        const [before, after] = [held(n), held(n + 1)];
        const slower = knots[before < after ? n - 1 : n + 1];
        const [low, high] = [Math.min(before, after), Math.max(before, after)];
        knots[n].v = Player.clamp(slower.v < low ? even(knots[n], slower) : knots[n].v, low, high);
      }
    }
  }

  Player.Motion = class {
    constructor(route, moved, length_m, waits = []) {
      const rates = route.track.rates_ms2;
      const knots = withStands(knotsOf(route, moved), waits, rates);
      const speeds = knots.map((k, n) => k.v ?? speedAt(knots[n - 1], k, knots[n + 1]));
      knots.forEach((knot, n) => (knot.v = speeds[n]));
      smooth(knots, rates);
      const [last, pass] = [knots.at(-1), moved.passes.at(-1)];
      [this.start, this.end] = [knots[0].t, last.t]; // the part that is known
      // It runs on until its tail leaves the last circuit, unless it ends its run there.
      const ends = moved.stops.some((stop) => stop.step === pass?.step && stop.departed === null);
      const out = { t: pass?.off, m: route.joints_m[pass?.step + 1] + length_m };
      if (!ends && out.t > last.t && out.m > last.m) {
        knots.push({ ...out, v: (out.m - last.m) / (out.t - last.t) });
      }
      this.points = knots.flatMap((knot, n) => (n ? ramps(knots[n - 1], knot, rates) : [knot]));
    }

    // The head's metres along its route, and its speed.
    at(t) {
      const n = Player.lastUpTo(this.points, t, (point) => point.t);
      const [a, b] = [this.points[n], this.points[n + 1]];
      if (!a || !b) return a ?? b;
      const v = a.v + ((b.v - a.v) * (t - a.t)) / (b.t - a.t);
      return { t, m: a.m + ((a.v + v) / 2) * (t - a.t), v };
    }

    // At most `every_s` apart, from one time to another.
    samples(from, until, every_s) {
      const count = Math.max(Math.ceil((until - from) / every_s), 1);
      const times = Array.from(
        { length: count + 1 },
        (_, n) => from + ((until - from) * n) / count,
      );
      return times.map((t) => ({ ...this.at(t), t }));
    }
  };
}
