// A day as player/reels.py wrote it: its runs, loaded an hour at a time, and its state at a moment.
"use strict";
{
  const seconds = (tenths) => (tenths === null ? null : tenths / 10);
  const KEPT_S = 3600; // a reel is dropped when it lies so far outside what is wanted

  function movements(passes, stops) {
    let [step, on] = [0, 0];
    const inferred = new Set(passes?.inferred);
    return {
      passes: (passes?.step ?? []).map((further, n) => {
        [step, on] = [step + further, on + passes.on[n]];
        const held = passes.held?.[n] ?? null;
        const off = held === null ? null : on + held;
        return { step, on: seconds(on), off: seconds(off), inferred: inferred.has(step) };
      }),
      stops: (stops?.step ?? []).map((step, n) => ({
        step,
        arrived: seconds(stops.arrived[n]),
        departed: seconds(stops.departed[n]),
        stop_m: stops.stop_m[n],
        doubt: stops.doubt?.[n],
      })),
    };
  }

  class Run {
    #given;
    #moved;
    #motion;

    constructor(day, given) {
      this.#given = given;
      Object.assign(this, { id: given.id, knock_on_s: given.knock_on_s });
      [this.start, this.end] = [seconds(given.start), seconds(given.end)];
      this.route = day.track.routes[given.route];
      this.length_m = given.length_m ?? day.track.train_m;
      Object.assign(this, day.names.get(this.id));
      this.waits = (given.waits ?? []).map((wait) => {
        const until = seconds(wait.until);
        return { ...wait, since: Math.min(seconds(wait.since) ?? until, until - 0.1), until };
      });
      this.incidents = day.incidents.filter((incident) => incident.run_id === this.id);
    }

    get moved() {
      return (this.#moved ??= movements(this.#given.passes, this.#given.stops));
    }

    get motion() {
      return (this.#motion ??= new Player.Motion(
        this.route,
        this.moved,
        this.length_m,
        this.waits,
      ));
    }

    // Its motion with the line to itself; null where it was not fitted.
    alone() {
      const moved = movements(this.#given.alone_passes, this.#given.alone_stops);
      return moved.passes.length ? new Player.Motion(this.route, moved, this.length_m) : null;
    }

    // When an incident's excess passes: at the end of a dwell, or from the start of a stretch.
    spell(incident) {
      const { at, primary_s } = incident;
      const stands = ({ arrived, departed }) => departed > at && arrived < at + primary_s;
      const stop = incident.kind === "dwell" && this.moved.stops.find(stands);
      const until = stop ? stop.departed : at + primary_s;
      return { since: until - primary_s, until, lost_s: primary_s };
    }

    // Each loss is spread evenly over the time in which it arose.
    lostBy(t) {
      const share = ({ since, until }) => Player.clamp((t - since) / (until - since), 0, 1);
      const sum = (spells) => spells.reduce((total, each) => total + each.lost_s * share(each), 0);
      const own_s = sum(this.incidents.map((incident) => this.spell(incident)));
      return { lost_s: own_s + sum(this.waits), own_s };
    }
  }

  Player.Day = class {
    #load;
    #reels;
    #homes = new Map(); // run_id -> the number of its reel
    names = new Map(); // run_id -> its short `label` and its `title`

    // `load` gives the reel of a number.
    constructor(track, index, load) {
      Object.assign(this, index, { track, clock: new Player.Clock(index) });
      this.#load = load;
      this.#reels = index.reels.map(({ span }, n) => ({ n, span: span.map(seconds) }));
      index.reels.forEach(({ runs }, n) => {
        for (const [id, start, route, number] of runs) {
          const time = this.clock.text(seconds(start), 5);
          const title = `${number === null ? "" : `Train ${number}, `}${time} ${track.routes[route].title}`;
          this.names.set(id, { label: number ?? time, title });
          this.#homes.set(id, n);
        }
      });
      this.incidents = index.incidents.map((each) => ({ ...each, at: seconds(each.at) }));
      this.opening = seconds(index.opening);
      const spans = this.#reels.length ? this.#reels.map((reel) => reel.span) : [[0, 0]];
      this.start = Math.min(...spans.map(([start]) => start));
      this.end = Math.max(...spans.map(([, end]) => end));
      this.loads = 0; // counts up whenever more is known
    }

    // A train keeps its name under a scenario, though that moves it to another time.
    nameAfter(other) {
      for (const [id, name] of this.names) this.names.set(id, other.names.get(id) ?? name);
    }

    #within(from, until) {
      return this.#reels.filter(({ span }) => span[0] <= until && from <= span[1]);
    }

    #fetch(reel) {
      return (reel.loading ??= this.#load(reel.n).then(({ runs = [], loose = [], codes = [] }) => {
        reel.content = { runs: runs.map((given) => new Run(this, given)), loose, codes };
        this.loads++;
        return reel.content;
      }));
    }

    has(from, until) {
      return this.#within(from, until).every((reel) => reel.content);
    }

    // Loads what lies between two times, and forgets what lies far from them.
    require(from, until) {
      const kept = new Set(this.#within(from - KEPT_S, until + KEPT_S));
      for (const reel of this.#reels) {
        if (reel.content && !kept.has(reel)) reel.content = reel.loading = undefined;
      }
      return Promise.all(this.#within(from, until).map((reel) => this.#fetch(reel)));
    }

    async run(id) {
      if (!this.#homes.has(id)) return null;
      const { runs } = await this.#fetch(this.#reels[this.#homes.get(id)]);
      return runs.find((run) => run.id === id);
    }

    #loaded(kind, from, until) {
      return this.#within(from, until).flatMap((reel) => reel.content?.[kind] ?? []);
    }

    runsBetween(from, until) {
      return this.#loaded("runs", from, until).filter((r) => r.start <= until && from <= r.end);
    }

    async runsLoadedBetween(from, until) {
      const reels = await Promise.all(this.#within(from, until).map((reel) => this.#fetch(reel)));
      return reels.flatMap((reel) => reel.runs);
    }

    // The trains on the line, the occupied circuits each with its holders, and the logged codes.
    state(t) {
      const trains = this.runsBetween(t, t).map((run) => ({ run, ...run.lostBy(t) }));
      const occupied = new Map();
      const hold = (circuit, by) => occupied.set(circuit, [...(occupied.get(circuit) ?? []), by]);
      for (const { run } of trains) {
        const passes = run.moved.passes;
        for (let n = 0; n < passes.length; n++) {
          const { step, on, off, inferred } = passes[n];
          if (on <= t && t < (off ?? passes[n + 1]?.on ?? run.end)) {
            hold(run.route.circuits[step], { run, step, inferred });
          }
        }
      }
      for (const { circuit, start, end } of this.#loaded("loose", t, t)) {
        if (seconds(start) <= t && t < seconds(end)) hold(circuit, { run: null });
      }
      const codes = new Map();
      for (const { circuit, at, code } of this.#loaded("codes", t, t)) {
        const n = Player.lastUpTo(at, t, seconds);
        if (n >= 0) codes.set(circuit, code[n]);
      }
      return { t, trains, occupied, codes };
    }
  };
}
