// Where a train is at any time. The log only says when it passed each joint and when it stood.
// Between two such knots it is taken to change speed at its usual rate, hold one speed, and change
// again, so that it meets both knots exactly.
"use strict";
{
  const FASTEST_MS = 120; // a knot that would need more than this contradicts a stop
  const NEAR_STOP_S = 30;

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

  // At a joint. Exact if the acceleration is constant, or is so from or to a stop close by.
  function speedAt(before, knot, after, [up, down]) {
    const sides = [[before, up], [after, down]].filter(([other]) => other).map(([other, rate]) => {
      const [s, m] = [Math.abs(other.t - knot.t), Math.abs(other.m - knot.m)];
      return { s, m, rate, mean: m / s, stop: other.v === 0 };
    });
    const near = sides.find(({ stop, s }) => stop && s < NEAR_STOP_S);
    const [a, b = a] = sides;
    const smooth = a ? (a.mean * b.s + b.mean * a.s) / (a.s + b.s) : 0;
    if (!near) return smooth;
    const spare = (near.rate * near.s) ** 2 - 2 * near.rate * near.m;
    const least = spare > 0 ? near.rate * near.s - Math.sqrt(spare) : 2 * near.mean;
    return Player.clamp(smooth, least, 2 * near.mean);
  }

  // The points (t, m, v) after `a` up to `b`, between which the acceleration is constant.
  function ramps(a, b, rates) {
    const [time_s, way_m] = [b.t - a.t, b.m - a.m];
    for (let harder = 1; way_m > 0 && harder < 100; harder *= 1.3) {
      const [up, down] = rates.map((rate) => rate * harder);
      const ramp_s = (from, to) => (to > from ? (to - from) / up : (from - to) / down);
      const run_m = (v) => v * time_s + ((a.v - v) * ramp_s(a.v, v) + (b.v - v) * ramp_s(v, b.v)) / 2;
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
    const v = way_m / time_s;
    return [{ ...a, v }, { ...b, v }, b];
  }

  Player.Motion = class {
    constructor(route, moved, length_m) {
      const rates = route.track.rates_ms2;
      const knots = knotsOf(route, moved);
      const speeds = knots.map((k, n) => k.v ?? speedAt(knots[n - 1], k, knots[n + 1], rates));
      knots.forEach((knot, n) => (knot.v = speeds[n]));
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
      const times = Array.from({ length: count + 1 }, (_, n) => from + ((until - from) * n) / count);
      return times.map((t) => ({ ...this.at(t), t }));
    }
  };
}
