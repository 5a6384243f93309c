// The bar, the slider, the keys and the list of trains. They only ask the player to act.
"use strict";
{
  const { colours, element, say, clamp } = Player;
  const SPEEDS = [1, 2, 5, 10, 30, 60, 120, 300];
  const MOST_LISTED = 24;
  const THUMB = 8; // half the width of the slider's thumb

  Player.Controls = class {
    #items = new Map();

    constructor(player, root, parts) {
      Object.assign(this, { player, root, parts });
      const { days } = player.settings;
      const option = (value, text) => element("option", { value }, text);
      parts.day.append(...days.map(({ day, title }) => option(day, title)));
      parts.speed.append(...SPEEDS.map((speed) => option(speed, `${speed} ×`)));
      parts.speed.value = 10;
      root.querySelector(".player-bar").hidden = parts.trains.hidden = parts.keys.hidden = false;

      parts.play.onclick = () => player.play(!player.playing);
      parts.day.onchange = () => player.toDay(parts.day.value);
      parts.slider.oninput = () => player.seek(Number(parts.slider.value));
      parts.earlier.onclick = () => player.toIncident(-1);
      parts.later.onclick = () => player.toIncident(1);
      parts.search.oninput = () => this.#search();
      document.addEventListener("keydown", (event) => this.#key(event));
    }

    get speed() {
      return Number(this.parts.speed.value);
    }

    #key(event) {
      const { player, parts, root } = this;
      const { target, key, shiftKey } = event;
      // In a page with more on it, the keys are the player's only while it is in view.
      const { top, bottom } = root.getBoundingClientRect();
      const ours = root.contains(target) || (top < innerHeight / 2 && bottom > 0);
      const native =
        target.matches("select, [type=search]") ||
        (key === " " && target.matches("button, summary")) ||
        (key.startsWith("Arrow") && target.matches(".player-view"));
      if (!ours || native || event.ctrlKey || event.metaKey || event.altKey || !player.day) return;
      const faster = (by) => {
        parts.speed.selectedIndex = clamp(parts.speed.selectedIndex + by, 0, SPEEDS.length - 1);
      };
      const action = {
        " ": () => player.play(!player.playing),
        arrowleft: () => player.seek(player.t - (shiftKey ? 60 : 10)),
        arrowright: () => player.seek(player.t + (shiftKey ? 60 : 10)),
        "-": () => faster(-1),
        "+": () => faster(1),
        "=": () => faster(1),
        p: () => player.toIncident(-1),
        n: () => player.toIncident(1),
        t: () => player.toTrain(shiftKey ? -1 : 1),
        escape: () => player.open(null),
      }[key.toLowerCase()];
      if (!action) return;
      event.preventDefault();
      action();
    }

    // The slider's background: the hours, the time lost to other trains, and the incidents.
    drawStrip() {
      const { player, parts } = this;
      const { start, end, day } = player;
      const width = parts.slider.clientWidth;
      const pen = new Player.Pen(parts.strip, width, 46).font(11);
      const x = (t) => THUMB + ((t - start) / (end - start)) * (width - 2 * THUMB);
      const days = player.stages.map((stage) => stage.day);
      const most_s = Math.max(30, ...days.flatMap(({ lost }) => lost.map(([, lost_s]) => lost_s)));
      days.forEach(({ lost, bin_s }, n) => {
        const own = (x(bin_s) - x(0)) / days.length;
        for (const [bin, lost_s] of lost) {
          const height = (22 * lost_s) / most_s;
          const colour = n === days.length - 1 ? colours.amber : colours.track;
          pen.box(x(bin * bin_s) + n * own, 26 - height, Math.max(own - 0.5, 1), height, colour);
        }
      });
      for (const [since, until] of day.outages)
        pen.segment([x(since), 22], [x(until), 22], colours.soft, 6, [2, 2]);
      for (const { at } of day.incidents) pen.text("◆", x(at), 7, colours.bad);
      const steps_s = [300, 900, 1800, 3600, 7200, 10800];
      const every_s = steps_s.find((s) => x(s) - x(0) > 48) ?? 21600;
      for (const t of day.clock.ticks(start, end, every_s)) {
        pen.segment([x(t), 27], [x(t), 33], colours.track);
        pen.text(day.clock.text(t, 5), clamp(x(t), 16, width - 16), 40, colours.soft);
      }
    }

    setDay() {
      const { player, parts } = this;
      Object.assign(parts.slider, { min: player.start, max: player.end });
      parts.day.value = player.day.day;
      parts.incidents.hidden = !player.day.incidents.length;
      const { page } = player.settings.days.find(({ day }) => day === player.day.day);
      Object.assign(parts.page, { hidden: !page, href: page ?? "" });
      this.drawStrip();
      this.#search();
    }

    draw() {
      const { player, parts } = this;
      const time = player.day.clock.text(player.t);
      say(parts.play, player.playing ? "Pause" : "Play");
      say(parts.clock, time);
      parts.slider.value = player.t;
      parts.slider.setAttribute("aria-valuetext", time);
      parts.link.href = player.address();
      if (!parts.search.value.trim()) this.#listRunning();
    }

    #listRunning() {
      const { trains } = this.player.stages[0].state;
      const worst = new Set([...trains].sort((a, b) => b.lost_s - a.lost_s).slice(0, MOST_LISTED));
      const shown = trains.filter((train) => worst.has(train));
      const more = `These ${MOST_LISTED} of ${trains.length} have lost the most.`;
      say(
        this.parts.found,
        trains.length > MOST_LISTED ? more : trains.length ? "" : "There are none at this time.",
      );
      this.#list(
        shown.map(({ run, lost_s }) => ({
          id: run.id,
          text: run.title + (lost_s >= 1 ? `, +${Player.duration(lost_s)}` : ""),
        })),
      );
    }

    // Every word must be in the train's number, start, route or run_id.
    #search() {
      const words = this.parts.search.value.toLowerCase().split(/\s+/).filter(Boolean);
      if (!words.length) return this.player.stages[0].state && this.#listRunning();
      const every = new Map(this.player.stages.flatMap((stage) => [...stage.day.names]));
      const found = [...every].filter(([id, { title }]) =>
        words.every((word) => `${title} ${id}`.toLowerCase().includes(word)),
      );
      const more =
        found.length > MOST_LISTED ? `, of which these are the first ${MOST_LISTED}` : "";
      say(this.parts.found, `Found ${Player.count(found.length, "train")} in the day${more}.`);
      return this.#list(
        found.slice(0, MOST_LISTED).map(([id, { title }]) => ({ id, text: title })),
      );
    }

    // An item stays in place while its train is listed, so that it keeps the keyboard's focus.
    #list(entries) {
      const wanted = new Set(entries.map(({ id }) => id));
      for (const [id, item] of this.#items) {
        if (!wanted.has(id) && this.#items.delete(id)) item.remove();
      }
      let before = null;
      for (const { id, text } of entries) {
        if (!this.#items.has(id)) {
          const button = element("button", {
            type: "button",
            onclick: () => this.player.open(id, true),
          });
          this.#items.set(id, element("li", {}, button));
          if (before) before.after(this.#items.get(id));
          else this.parts.list.prepend(this.#items.get(id));
        }
        before = this.#items.get(id);
        say(before.firstChild, text);
        before.firstChild.setAttribute("aria-pressed", id === this.player.train);
      }
    }
  };
}
