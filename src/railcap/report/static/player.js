// The player itself: which day, moment and train are shown, and how time passes.
"use strict";
{
  const { element, clamp, say } = Player;
  const calm = matchMedia("(prefers-reduced-motion: reduce)");
  const AHEAD_S = 600; // loaded before it is needed
  const LEAD_IN_S = 10; // before an incident

  class Playing {
    stages = [];
    t = 0;
    train = null;
    circuit = null;
    playing = false;
    going = false;
    #journeys = 0; // counts the calls of `go`, so that only the last takes effect
    #pending = null; // the frame that has been asked for
    #changed = false;

    constructor(root) {
      this.root = root;
      this.settings = JSON.parse(root.dataset.settings);
      const named = [...root.querySelectorAll("[data-part]")];
      this.parts = Object.fromEntries(named.map((part) => [part.dataset.part, part]));
    }

    get day() {
      return this.stages[0].day;
    }

    async begin() {
      const { settings, parts } = this;
      const actions = {
        seek: (t) => this.seek(t),
        open: (id) => this.open(id),
        link: (...given) => this.#link(...given),
        redraw: () => this.draw(),
      };
      for (const given of settings.stages) {
        const track = new Player.Track(await Player.load(settings.folder, given.track));
        this.stages.push(new Player.Stage(given, track, parts, actions));
      }
      addEventListener("resize", () => {
        if (this.day) this.controls.drawStrip();
        this.draw();
      });
      if (!settings.days.length) {
        say(parts.notice, "There is no log to play yet, so this is the track alone.");
        this.draw();
        return;
      }
      this.controls = new Player.Controls(this, this.root, parts);
      addEventListener("hashchange", () => {
        const moment = Player.address.read(location.hash);
        if (moment) this.go(moment);
      });
      const moment = Player.address.read(location.hash);
      await this.go(moment ?? {});
      if (moment && this.root.getBoundingClientRect().top > innerHeight / 2)
        this.root.scrollIntoView();
    }

    fail(error) {
      this.playing = false;
      say(this.parts.notice, error.message);
    }

    address() {
      const { day, t, train, circuit } = this;
      return Player.address.write({ day: day.day, at: day.clock.stamp(t), train, circuit });
    }

    // Following it is a step in the browser's history, so that Back returns to this train.
    #link({ day, clock }, text, train, t) {
      const at = t === undefined ? undefined : clock.stamp(Math.ceil(t));
      const href = Player.address.write({ day, at, train });
      const onclick = (event) => {
        if (event.ctrlKey || event.metaKey || event.shiftKey) return;
        event.preventDefault();
        history.replaceState(null, "", this.address());
        history.pushState(null, "", href);
        this.go({ day, at, train }, true);
      };
      return element("a", { href, onclick }, text);
    }

    // Shows a moment as an address gives it. `at` may also be seconds.
    async go(moment, focus = false) {
      const journey = ++this.#journeys;
      delete this.root.dataset.ready;
      this.going = true;
      try {
        await this.#go(moment, focus, () => journey !== this.#journeys);
      } catch (error) {
        this.fail(error);
      }
      if (journey === this.#journeys) this.going = false;
    }

    // `overtaken` says whether a later call has come meanwhile.
    async #go({ day: name, at, train = null, circuit = null }, focus, overtaken) {
      const { settings, stages } = this;
      const notices = [];
      if (name && !settings.days.some(({ day }) => day === name)) {
        notices.push(`This report has no day ${name}, so another is shown.`);
        [name, at, train] = [null, undefined, null];
      }
      name ??= this.day?.day ?? settings.latest;
      const days = await Promise.all(stages.map((stage) => stage.fetchDay(settings.folder, name)));
      days.slice(1).forEach((day) => day.nameAfter(days[0]));
      const opened = await Promise.all(stages.map((stage, n) => stage.fetchTrain(days[n], train)));
      if (overtaken()) return;
      if (days[0] !== this.day) this.#setDays(days);
      if (!this.day.names.size) notices.push("No train could be followed on this day.");

      const run = opened.find((each) => each.run)?.run;
      if (train && !run) notices.push(`No train ${train} ran on this day.`);
      this.train = run ? train : null;
      stages.forEach((stage, n) => stage.setTrain(run ? opened[n] : {}));

      const marked = stages.map((stage) => stage.mark(circuit)).includes(true);
      if (circuit && !marked) notices.push(`The track has no circuit ${circuit}.`);
      this.circuit = marked ? circuit : null;

      let t = typeof at === "string" ? this.day.clock.read(at) : at;
      if (Number.isNaN(t)) notices.push(`${at} is not a time, such as 08:15:30.`);
      if (t < this.start || t > this.end)
        notices.push("Nothing is logged at that time, so the nearest is shown.");
      if (!Number.isFinite(t)) t = Math.ceil(run?.start ?? days.at(-1).opening);
      this.t = clamp(t, this.start, this.end);
      say(this.parts.notice, notices.join(" "));

      await Promise.all(days.map((day) => day.require(this.t, this.t)));
      if (overtaken()) return;
      if (typeof at !== "number" || run) stages.forEach((stage) => stage.reveal(this.t));
      if (focus && run) stages[0].heading.focus();
      this.draw();
    }

    #setDays(days) {
      this.stages.forEach((stage, n) => stage.setDay(days[n]));
      this.start = Math.floor(Math.min(...days.map((day) => day.start)) / 60 - 1) * 60;
      this.end = Math.ceil(Math.max(...days.map((day) => day.end)) / 60 + 1) * 60;
      this.controls.setDay();
    }

    async toDay(day) {
      await this.go({ day });
      this.#remember();
    }

    // At the present moment if it is running then, and else at its start. Null closes it.
    async open(id, focus = false) {
      const within = this.parts.panels.contains(document.activeElement);
      const running =
        !id || this.stages.some(({ state }) => state?.trains.some(({ run }) => run.id === id));
      await this.go({ at: running ? this.t : undefined, train: id }, focus || within);
      if (!id && within) this.parts.play.focus();
      this.#remember();
    }

    seek(t) {
      this.t = clamp(Math.round(t), this.start, this.end);
      say(this.parts.notice, "");
      this.stages.forEach((stage) => stage.keepInView(this.t));
      this.draw();
      this.#remember();
    }

    async toIncident(way) {
      const beyond = ({ at }) => way * (Math.round(at - LEAD_IN_S) - this.t) > 0;
      const incident = this.day.incidents.filter(beyond).at(way > 0 ? 0 : -1);
      if (!incident)
        return say(
          this.parts.notice,
          `There is no ${way > 0 ? "later" : "earlier"} incident on this day.`,
        );
      await this.go({ at: Math.round(incident.at - LEAD_IN_S), train: incident.run_id });
      return this.#remember();
    }

    toTrain(way) {
      const ids = this.stages[0].state.trains.map(({ run }) => run.id);
      const now = ids.indexOf(this.train);
      if (ids.length) this.open(ids.at(now < 0 ? Math.min(way, 0) : (now + way) % ids.length));
    }

    // Browsers refuse a page that changes its address too often.
    #remember() {
      clearTimeout(this.remembering);
      this.remembering = setTimeout(
        () => this.going || history.replaceState(null, "", this.address()),
        150,
      );
    }

    play(playing) {
      this.playing = playing;
      this.played_ms = performance.now();
      if (!playing) this.seek(Math.floor(this.t));
      else if (this.t >= this.end) this.seek(this.start);
      this.draw();
    }

    // With reduced motion, the picture changes once a second.
    #advance() {
      const passed_s = (performance.now() - this.played_ms) / 1000;
      if (calm.matches && passed_s < 1) return;
      this.played_ms = performance.now();
      this.t = Math.min(this.t + Math.min(passed_s, 1) * this.controls.speed, this.end);
      if (this.t === this.end) this.play(false);
      this.stages.forEach((stage) => stage.keepInView(this.t));
      this.#changed = true;
    }

    draw() {
      delete this.root.dataset.ready;
      this.#changed = true;
      this.#awaitFrame();
    }

    #awaitFrame() {
      this.#pending ??= requestAnimationFrame(() => {
        this.#pending = null;
        if (this.playing) this.#advance();
        if (this.#changed) this.#frame();
        this.#changed = false;
        if (this.playing) this.#awaitFrame();
      });
    }

    // `data-ready` says that all which this moment needs is loaded and drawn.
    #frame() {
      let ready = !this.going;
      for (const stage of this.stages) {
        const [from, until] = stage.graph.window(this.t);
        if (stage.day && !stage.day.has(from, until + AHEAD_S)) {
          stage.day.require(from, until + AHEAD_S).then(
            () => this.draw(),
            (error) => this.fail(error),
          );
          ready = false;
        }
        stage.draw(this.t);
      }
      if (this.day) this.controls.draw();
      if (ready) this.root.dataset.ready = "";
    }
  }

  addEventListener("DOMContentLoaded", () => {
    Player.current = new Playing(document.querySelector(".player"));
    Player.current.begin().catch((error) => Player.current.fail(error));
  });
}
