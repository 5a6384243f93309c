// The trains on the diagram: an arrow for each, and over it a tag with what it has lost.
"use strict";
{
  const { colours, clamp } = Player;
  const NOTABLE_S = 3; // a smaller loss is not shown
  const TAGGED_FROM = 0.25; // at a smaller scale, only the opened train has a tag
  const UNMEASURED_M = 200; // how long a train is drawn between stations with no track

  // Gives the tags, so that a click can find its train.
  Player.drawTrains = (pen, diagram, day, { t, trains }, open) => {
    const { scrollTop, clientWidth, clientHeight } = diagram.view;
    const { heights } = diagram.track;
    const tags = [];
    pen.font(11, true);
    for (const train of trains) {
      const { run } = train;
      const above = run.route.circuits.every((n) => heights[n] < scrollTop - 60);
      const below = run.route.circuits.every((n) => heights[n] > scrollTop + clientHeight + 60);
      if (above || below) continue;
      const { m } = run.motion.at(t);
      const head = run.route.place(m);
      const [x, y] = diagram.at(head.x, head.y);
      if (!diagram.sees(x, x, y)) continue;
      const body = run.route.between(m - (day.has_circuits ? run.length_m : UNMEASURED_M), m);
      const lines = body.map((line) => line.map((point) => diagram.at(point.x, point.y)));
      const angle = Math.atan2(head.dy, head.dx * diagram.scale);
      const corner = (turn, far) => [
        x + far * Math.cos(angle + turn),
        y + far * Math.sin(angle + turn),
      ];
      pen.lines(lines, colours.ink, 5);
      pen.polygon([corner(0, 5), corner(2.2, 9), corner(-2.2, 9)], colours.ink, "white");
      if (diagram.scale > TAGGED_FROM || run.id === open?.id) tags.push(tagOf(pen, train, x, y));
    }
    const placed = spread(tags, clientWidth);
    placed.forEach((tag) => drawTag(pen, tag, tag.run.id === open?.id));
    return placed;
  };

  function tagOf(pen, { run, lost_s, own_s }, x, y) {
    const amount = lost_s < 600 ? `${Math.round(lost_s)} s` : `${Math.round(lost_s / 60)} min`;
    const lost = lost_s < NOTABLE_S ? "" : `${own_s ? "◆ " : ""}+${amount}`;
    const name = run.label.length > 9 ? `…${run.label.slice(-7)}` : run.label;
    const widths = [pen.width(name) + 8, lost ? pen.width(lost) + 8 : 0];
    return { run, x, y, name, lost, widths, lane: Math.round(y / 16) };
  }

  function drawTag(pen, { x, y, name, lost, widths, left, right }, opened) {
    pen.segment([clamp(x, left + 3, right - 3), y - 12], [x, y - 5], colours.ink);
    pen.box(left, y - 28, right - left, 16, colours.late, null, 3);
    pen.box(left, y - 28, widths[0], 16, opened ? colours.link : "white", null, 3);
    pen.box(left, y - 28, right - left, 16, null, opened ? colours.link : colours.ink, 3);
    pen.text(name, left + 4, y - 19.5, opened ? "white" : colours.ink, "left");
    pen.text(lost, right - 4, y - 19.5, colours.ink, "right");
  }

  // Tags of one lane that would overlap stand side by side, around the middle of their trains.
  function spread(tags, width) {
    const rows = [];
    for (const tag of tags.sort((a, b) => a.lane - b.lane || a.x - b.x)) {
      let row = { tags: [tag] };
      for (;;) {
        const middle = row.tags.reduce((sum, { x }) => sum + x, 0) / row.tags.length;
        const own = row.tags.reduce((sum, { widths }) => sum + widths[0] + widths[1] + 3, 0);
        const inView = middle >= 0 && middle <= width;
        row.left = inView ? clamp(middle - own / 2, 1, width - own) : middle - own / 2;
        row.right = row.left + own;
        const before = rows.at(-1);
        if (before?.tags[0].lane !== tag.lane || before.right <= row.left) break;
        row = { tags: [...rows.pop().tags, ...row.tags] };
      }
      rows.push(row);
    }
    return rows.flatMap(({ tags: own, left }) =>
      own.map((tag) => {
        const right = left + tag.widths[0] + tag.widths[1];
        const placed = { ...tag, left, right };
        left = right + 3;
        return placed;
      }),
    );
  }
}
