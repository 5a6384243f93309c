// An opened train: what it lost, its speed, its dwells, and who waited for whom.
"use strict";
{
  const { element, duration, key } = Player;

  function table(caption, headers, rows) {
    if (!rows.length) return null;
    const cells = (tag, row) =>
      element(
        "tr",
        {},
        row.map((cell) => element(tag, {}, cell)),
      );
    const head = element("thead", {}, cells("th", headers));
    const body = element(
      "tbody",
      {},
      rows.map((row) => cells("td", row)),
    );
    return element(
      "div",
      { class: "player-table" },
      element("h4", {}, caption),
      element("table", {}, head, body),
    );
  }

  function finding(day, run) {
    const sentences = run.incidents.map(({ kind, station, circuit, primary_s }) =>
      kind === "dwell"
        ? `◆ It stood ${duration(primary_s)} longer than usual at ${station}.`
        : `◆ It took ${duration(primary_s)} longer than usual from ${circuit} on.`,
    );
    if (run.knock_on_s === null)
      sentences.push(`What other trains cost it is not known. ${day.doubt ?? ""}`);
    else if (run.knock_on_s < 0.5) sentences.push("No other train held it up.");
    else sentences.push(`Other trains cost it ${duration(run.knock_on_s)}.`);
    return sentences.join(" ");
  }

  function dwells(day, run, link) {
    const usual = day.usual_dwells.filter(([route]) => route === run.route.name);
    const rows = run.moved.stops.map(({ step, arrived, departed, doubt }) => {
      const at = arrived ?? departed;
      const usual_s = usual.find(([, own]) => own === step)?.[2];
      const dwell = arrived === null || departed === null ? "–" : duration(departed - arrived);
      return [
        run.route.stationAt(step) ?? day.track.names[run.route.circuits[step]],
        arrived === null ? "–" : link(day.clock.text(at), run.id, at),
        [dwell, doubt && element("span", { class: "player-note" }, ` (${doubt})`)],
        usual_s === undefined ? "–" : duration(usual_s),
      ];
    });
    return table("Its dwells", ["Station", "Arrived", "Stood", "Median"], rows);
  }

  // A row for each train, where `waits` has one for each circuit.
  function waitsTable(caption, day, waits, link) {
    const rows = [];
    for (const wait of waits) {
      const row = rows.find(({ other }) => other === wait.other);
      if (!row) rows.push({ other: wait.other, first: wait, worst: wait, lost_s: wait.lost_s });
      else
        Object.assign(row, {
          lost_s: row.lost_s + wait.lost_s,
          worst: wait.lost_s > row.worst.lost_s ? wait : row.worst,
        });
    }
    const named = (id, at) =>
      day.names.has(id) ? link(day.names.get(id).title, id, at) : (id ?? "not known");
    return table(
      caption,
      ["Train", "From", "Mostly for", "Lost"],
      rows.map(({ other, first, worst, lost_s }) => [
        [
          named(other, first.since),
          worst.began &&
            element("div", { class: "player-note" }, "It began with ", named(worst.began)),
        ],
        day.clock.text(first.since),
        [
          worst.circuit,
          worst.station &&
            element("div", { class: "player-note" }, `at or before ${worst.station}`),
        ],
        duration(lost_s),
      ]),
    );
  }

  // `link(text, id, at)` makes a link that opens a train.
  Player.trainPanel = async (day, run, link) => {
    const behind = (await day.runsLoadedBetween(run.start, run.end)).flatMap((other) =>
      other.waits.filter((w) => w.behind === run.id).map((w) => ({ ...w, other: other.id })),
    );
    const ahead = run.waits.map((w) => ({
      ...w,
      other: w.behind,
      began: w.cause !== w.behind && w.cause,
    }));

    const chart = run.route.measured ? new Player.SpeedChart(run) : null;
    const speed =
      chart &&
      element(
        "div",
        {},
        element("h4", {}, "Its speed"),
        chart.view,
        element(
          "p",
          { class: "player-legend" },
          key("open", "This run"),
          chart.alone.length && key("alone", "Alone on the line (fitted)"),
          run.waits.length && key("band", "Held up"),
          element("span", {}, "Speeds between joints are estimated."),
        ),
      );
    const blind = chart ? "" : " Without the track's lengths, its speed is not known.";
    const view = element(
      "div",
      {},
      element("p", { class: "player-finding" }, finding(day, run), blind),
      element(
        "div",
        { class: "player-pair" },
        speed,
        element(
          "div",
          {},
          waitsTable("It waited for", day, ahead, link),
          waitsTable("These waited for it", day, behind, link),
          dwells(day, run, link),
        ),
      ),
    );
    return { view, draw: (t) => chart?.draw(t) };
  };
}
