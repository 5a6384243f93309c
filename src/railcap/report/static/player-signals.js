// The speed codes and aspects at a moment. Those that the log lacks are derived from the occupied
// circuits, at once: the signalling's own delay is left out.
"use strict";
{
  const speeds = (code) => code.split("/").map(Number);

  Player.Signals = class {
    #blocks = new Map(); // route -> for each of its signals, the signal and the circuits it needs

    constructor(track) {
      Object.assign(this, track.signalling, { track });
      const posts = new Map();
      for (const route of this.kind === "aspects" ? track.routes : []) {
        const blocks = route.signals.map((step, n) => {
          const [{ x, y }, heading] = [route.way(step)[0], route.heading(step)];
          const key = `${x} ${y} ${heading}`;
          if (!posts.has(key)) posts.set(key, { x, y, heading, route, n });
          let end = route.signals[n + 1] ?? route.circuits.length;
          const reach_m = route.joints_m[end] + this.overlap_m - 1e-6;
          while (end < route.circuits.length && route.joints_m[end] < reach_m) end++;
          return { post: posts.get(key), circuits: route.circuits.slice(step, end) };
        });
        this.#blocks.set(route, blocks);
      }
      this.posts = [...posts.values()];
    }

    // Gives a function from a circuit to its code, and whether that is below its clear one.
    codes({ occupied, codes }, logged) {
      const lowered = new Map();
      for (const circuit of logged ? [] : occupied.keys()) {
        for (const [rear, code] of Object.entries(this.behind?.[circuit] ?? {})) {
          const before = speeds(lowered.get(+rear) ?? this.clear[rear] ?? code);
          lowered.set(
            +rear,
            speeds(code)
              .map((kmh, n) => Math.min(kmh, before[n]))
              .join("/"),
          );
        }
      }
      return (circuit) => {
        const clear = this.clear?.[circuit];
        const code = logged ? codes.get(circuit) : (lowered.get(circuit) ?? clear);
        const [ceiling, target] = speeds(code ?? "");
        return { code, restrictive: clear ? code !== clear : target < ceiling || target === 0 };
      };
    }

    // Gives a function from a signal to its aspect. No log says which route was set, so points
    // and single track are taken to be set for the train that came next, once it is near.
    aspectsAt({ t, trains, occupied }) {
      const approached = new Map();
      const claims = new Map();
      for (const { run } of trains) {
        const { route, moved } = run;
        const next = Player.lastUpTo(moved.passes, t, (pass) => pass.on) + 1;
        for (const { step, on } of this.track.interlocked.size ? moved.passes.slice(next) : []) {
          const circuit = route.circuits[step];
          if (!this.track.interlocked.has(circuit) || claims.get(circuit)?.on <= on) continue;
          claims.set(circuit, { run, on });
        }
        const first = Player.lastUpTo(route.signals, moved.passes[next - 1]?.step ?? -1) + 1;
        this.#blocks
          .get(route)
          .slice(first, first + this.aspects)
          .forEach(({ post }, away) => {
            if (approached.get(post)?.away <= away) return;
            approached.set(post, { run, route, n: first + away, away });
          });
      }
      return (post) => {
        const { run, route, n } = approached.get(post) ?? post;
        const ahead = this.#blocks.get(route).slice(n, n + this.aspects - 1);
        const { circuits } = ahead[0];
        if (!run && circuits.some((circuit) => this.track.interlocked.has(circuit))) {
          return occupied.has(circuits[0]) ? "stop" : "unset";
        }
        const taken = (c) => occupied.has(c) || (run && (claims.get(c)?.run ?? run) !== run);
        const free = ahead.findIndex((block) => block.circuits.some(taken));
        return free < 0 ? "clear" : (["stop", "caution"][free] ?? "preliminary");
      };
    }
  };
}
