// One day on one track, with its diagram, its graph and its opened train. A scenario has two.
"use strict";
{
  const { element, key } = Player;
  const ASPECTS = {
    stop: "Stop",
    caution: "Caution",
    preliminary: "Preliminary caution",
    clear: "Clear",
    unset: "No train near its points or single line",
  };

  function aspectKeys({ aspects }, interlocked) {
    const has = { caution: aspects > 2, preliminary: aspects > 3, unset: interlocked.size > 0 };
    return Object.entries(ASPECTS)
      .filter(([aspect]) => has[aspect] ?? true)
      .map(([aspect, text]) => {
        const canvas = element("canvas", { "aria-hidden": "true" });
        const width = aspect === "preliminary" ? 22 : 13;
        Player.drawAspect(new Player.Pen(canvas, width, 13), aspect, width - 6.5, 6.5);
        return element("span", {}, canvas, text);
      });
  }

  function legend(day) {
    const { signalling, interlocked } = day.track;
    const source = day.logged_codes ? "as logged" : "derived from the occupied circuits";
    const coded = day.logged_codes || signalling.kind === "codes";
    const circuits = [
      key("occupied", "Occupied"),
      day.has_inferred && key("inferred", "Inferred"),
      day.has_loose && key("loose", "With no train"),
      coded && element("span", {}, element("b", {}, "60/30"), `Code in km/h, ${source}`),
      ...(signalling.kind === "aspects"
        ? [
            element("span", {}, "Aspects, derived from the occupied circuits:"),
            ...aspectKeys(signalling, interlocked),
          ]
        : []),
    ];
    return [
      key("platform", "Platform"),
      ...(day.has_circuits
        ? circuits
        : [
            element(
              "span",
              {},
              "The log has stops and no circuits, so trains go from station to station.",
            ),
          ]),
      day.doubt
        ? element("span", {}, "The time that trains lost is not known for this day.")
        : element(
            "span",
            {},
            element("b", {}, "+20 s"),
            "Lost so far; with ◆, in an incident of its own",
          ),
    ].filter(Boolean);
  }

  Player.Stage = class {
    day = null;
    run = null;
    #panel = null;
    #marked = null;

    // `actions` are the player's: seek, open, link and redraw.
    constructor({ title, prefix }, track, parts, actions) {
      Object.assign(this, { title, prefix, track, actions });
      this.diagram = new Player.Diagram(track, actions.open);
      this.graph = new Player.Graph(track, actions, (route) => {
        this.diagram.reveal(route.place(0));
        actions.redraw();
      });
      this.legend = element("p", { class: "player-legend" });
      this.graphLegend = element("p", { class: "player-legend" });
      this.summary = element("span", { class: "player-note" });
      const zoom = (text, label, factor) =>
        element(
          "button",
          { type: "button", "aria-label": label, onclick: () => this.diagram.zoom(factor) },
          text,
        );
      parts.diagrams.append(
        element(
          "div",
          { class: "player-row" },
          title && element("h3", {}, title),
          this.summary,
          element(
            "span",
            { class: "player-group player-zoom" },
            zoom("−", "Zoom out", 1 / 1.5),
            zoom("+", "Zoom in", 1.5),
            zoom("Fit", "Fit the whole width", 0),
          ),
        ),
        this.diagram.view,
        this.legend,
      );
      this.graphs = element(
        "div",
        { hidden: "" },
        element(
          "div",
          { class: "player-row" },
          element("h3", {}, title ?? "Time and distance"),
          this.graph.choice,
        ),
        this.graph.view,
        this.graphLegend,
      );
      parts.graphs.append(this.graphs);
      this.panels = parts.panels.appendChild(
        element("section", { class: "player-train", hidden: "" }),
      );
    }

    async fetchDay(folder, name) {
      if (name === this.day?.day) return this.day;
      const load = (part) => Player.load(folder, `${this.prefix}${name}/${part}`);
      return new Player.Day(this.track, await load("index"), load);
    }

    setDay(day) {
      this.day = day;
      this.legend.replaceChildren(...legend(day));
      const keys = [
        day.lost.length && key("held", "Held up by another train"),
        day.incidents.length && element("span", {}, "◆ Incident"),
        this.track.interlocked.size && key("elsewhere", "On another track"),
      ];
      this.graphLegend.replaceChildren(...keys.filter(Boolean));
      this.graphs.hidden = false;
    }

    // What `setTrain` shows, fetched beforehand so that a later choice can overtake this one.
    async fetchTrain(day, id) {
      const run = id ? await day.run(id) : null;
      const link = (...given) => this.actions.link(day, ...given);
      return { id, run, panel: run && (await Player.trainPanel(day, run, link)) };
    }

    setTrain({ id, run, panel }) {
      [this.run, this.#panel] = [run, panel];
      this.panels.hidden = !id;
      const name = run?.title ?? "This train does not run";
      this.heading = element("h3", { tabindex: -1 }, this.title ? `${this.title}: ${name}` : name);
      const close = element(
        "button",
        { type: "button", onclick: () => this.actions.open(null) },
        "Close",
      );
      const named = element("div", {}, this.heading, element("span", { class: "player-note" }, id));
      const row = element("div", { class: "player-head" }, named, close);
      this.panels.replaceChildren(...(id ? [row, panel?.view ?? ""] : []));
      if (run) this.graph.follow(run);
    }

    // Says whether the track has it.
    mark(name) {
      const circuit = this.track.names.indexOf(name);
      this.#marked = circuit < 0 ? null : circuit;
      return circuit >= 0;
    }

    // Brings the marked circuit into view, or else the opened train, or else the latest.
    reveal(t) {
      const other = this.day.state(t).trains.sort((a, b) => b.lost_s - a.lost_s)[0]?.run;
      const { track, graph } = this;
      const circuit = this.#marked;
      if (!this.run && other) graph.follow(other);
      if (circuit === null) return this.#revealRun(t, this.run ?? other);
      if (!this.run && !graph.route.circuits.includes(circuit)) {
        graph.show(track.routes.find((route) => route.circuits.includes(circuit)));
      }
      const [start, end] = track.spans[circuit];
      return this.diagram.reveal({ x: (start + end) / 2, y: track.heights[circuit] });
    }

    #revealRun(t, run) {
      if (run) this.diagram.reveal(run.route.place(run.motion.at(t).m));
    }

    keepInView(t) {
      if (this.run?.start <= t && t <= this.run.end) this.#revealRun(t, this.run);
    }

    draw(t) {
      this.state = this.day?.state(t) ?? null;
      this.diagram.draw(this.day, this.state, { run: this.run, circuit: this.#marked });
      if (!this.day) return;
      this.graph.draw(this.day, this.state, this.run);
      this.#panel?.draw(t);
      const { trains } = this.state;
      const lost_s = trains.reduce((sum, train) => sum + train.lost_s, 0);
      const lost = lost_s >= 1 ? `, with ${Player.duration(lost_s)} lost so far` : "";
      const outage = this.day.outages.some(([since, until]) => since < t && t < until);
      const note = outage ? " The recorder was not recording at this time." : "";
      Player.say(
        this.summary,
        `${Player.count(trains.length, "train")} on the line${lost}.${note}`,
      );
    }
  };
}
