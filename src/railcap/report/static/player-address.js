// The line's clock, and the address of a moment. player/links.py writes the same form:
//   #day=2026-03-02&at=2026-03-02T08:12:30+01:00&train=RUN_ID&circuit=NAME
"use strict";
{
  const KEYS = ["day", "at", "train", "circuit"];

  Player.Clock = class {
    constructor({ zero_ms, offsets }) {
      Object.assign(this, { zero_ms, offsets });
    }

    #ahead_s(t) {
      return this.offsets[
        Math.max(
          Player.lastUpTo(this.offsets, t, ([since]) => since),
          0,
        )
      ][1];
    }

    #local(t) {
      return new Date(this.zero_ms + 1000 * (Math.floor(t) + this.#ahead_s(t))).toISOString();
    }

    // 08:12:30, or so many characters of that.
    text(t, characters = 8) {
      return this.#local(t).slice(11, 11 + characters);
    }

    // With its offset, which tells the two apart where the clocks show an hour twice.
    stamp(t) {
      const ahead_s = this.#ahead_s(t);
      const offset = new Date(1000 * Math.abs(ahead_s)).toISOString().slice(11, 16);
      return `${this.#local(t).slice(0, 19)}${ahead_s < 0 ? "-" : "+"}${offset}`;
    }

    // A stamp, or a time of day as a person would type it. NaN for anything else.
    read(text) {
      const typed = /^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?$/.exec(text);
      // The data is in tenths, so a stamp is rounded up: what began at that instant is shown.
      const tenths = /^\d{4}-.*T/.test(text) ? (Date.parse(text) - this.zero_ms) / 100 : NaN;
      if (!typed) return Math.ceil(tenths) / 10;
      const local_s = 3600 * typed[1] + 60 * typed[2] + Number(typed[3] ?? 0);
      const within = (seconds) => ((seconds % 86400) + 86400) % 86400;
      const wall_s = within(local_s - this.zero_ms / 1000 - this.offsets[0][1]);
      const times = this.offsets.map(([, ahead_s]) => wall_s + this.offsets[0][1] - ahead_s);
      return times.find((t, n) => this.#ahead_s(t) === this.offsets[n][1]) ?? wall_s;
    }

    // The times from one to another at which the clocks show a multiple of `every_s`.
    ticks(from, until, every_s) {
      const past_s = (this.zero_ms / 1000 + this.#ahead_s(from)) % every_s;
      const ticks = [];
      let t = Math.ceil((from + past_s) / every_s) * every_s - past_s;
      for (; t <= until; t += every_s) ticks.push(t);
      return ticks;
    }
  };

  Player.address = {
    write(moment) {
      const escaped = (text) => encodeURIComponent(text).replace(/%3A|%2B/g, decodeURIComponent);
      const given = KEYS.filter((key) => moment[key]);
      return `#${given.map((key) => `${key}=${escaped(moment[key])}`).join("&")}`;
    },

    // Null for an address that is not the player's, such as that of a heading.
    read(hash) {
      const given = new URLSearchParams(hash.slice(1).replaceAll("+", "%2B"));
      const pairs = KEYS.filter((key) => given.get(key)).map((key) => [key, given.get(key)]);
      return pairs.length ? Object.fromEntries(pairs) : null;
    },
  };
}
