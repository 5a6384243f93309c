// What all the player's scripts share. They are plain scripts, since a page that is opened as a
// file can load neither modules nor JSON. Times are seconds from the start of the service day.
"use strict";
const Player = {};
{
  const received = new Map();
  const loading = new Map();

  // Every data file is one call of this.
  Player.receive = (key, data) => received.set(key, data);

  // Without a folder the data is in the page. A file's data is handed over, not kept here.
  Player.load = (folder, key) => {
    if (folder === null) return Promise.resolve(received.get(key));
    if (!loading.has(key)) {
      const script = Player.element("script", { src: `${folder}${key}.js` });
      const ended = new Promise((resolve) => (script.onload = script.onerror = resolve));
      document.head.append(script);
      loading.set(
        key,
        ended.then(() => {
          const data = received.get(key);
          [received, loading].forEach((map) => map.delete(key));
          script.remove();
          if (data) return data;
          throw new Error(
            `The file ${folder}${key}.js is missing or damaged. ` +
              "Keep the report's folder whole, or write it again with railcap run.",
          );
        }),
      );
    }
    return loading.get(key);
  };

  // Children that are strings become text, so no name is ever read as markup.
  Player.element = (tag, attributes = {}, ...children) => {
    const element = document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) {
      if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
      else element.setAttribute(name, value);
    }
    element.append(...children.flat().filter(Boolean));
    return element;
  };

  // An entry of a legend. player.css draws its sample.
  Player.key = (name, text) =>
    Player.element("span", {}, Player.element("i", { class: `player-key-${name}` }), text);

  Player.say = (element, text) => {
    if (element.textContent !== text) element.textContent = text;
  };

  const style = getComputedStyle(document.documentElement);
  const named = (name) => style.getPropertyValue(`--${name}`).trim();
  Player.colours = {
    ...Object.fromEntries(
      ["ink", "soft", "rule", "wash", "link", "good", "near", "bad"].map((n) => [n, named(n)]),
    ),
    track: "#8a94a3",
    occupied: "#d9480f",
    inferred: "#f0a584",
    platform: "#c3cedf",
    station: "#eff3f8",
    amber: "#f2b01e",
    late: "#ffe2a3",
  };

  // A canvas that is sharp on any screen, cleared, and drawn on in CSS pixels.
  Player.Pen = class {
    constructor(canvas, width, height) {
      const ratio = window.devicePixelRatio || 1;
      const size = [Math.round(width * ratio), Math.round(height * ratio)];
      if (canvas.width !== size[0] || canvas.height !== size[1]) {
        [canvas.width, canvas.height] = size;
        Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
      }
      this.context = canvas.getContext("2d");
      this.context.setTransform(ratio, 0, 0, ratio, 0, 0);
      this.context.clearRect(0, 0, width, height);
      this.context.lineJoin = "round";
    }

    // Each line is a list of [x, y].
    lines(lines, colour, width = 1, dashes = []) {
      const context = this.context;
      context.beginPath();
      for (const line of lines) {
        line.forEach(([x, y], n) => (n ? context.lineTo(x, y) : context.moveTo(x, y)));
      }
      Object.assign(context, { strokeStyle: colour, lineWidth: width });
      context.setLineDash(dashes);
      context.stroke();
    }

    segment(from, to, ...style) {
      this.lines([[from, to]], ...style);
    }

    polygon(points, fill, outline) {
      this.context.beginPath();
      points.forEach(([x, y]) => this.context.lineTo(x, y));
      this.context.closePath();
      this.#paint(fill, outline);
    }

    box(x, y, width, height, fill, outline, radius = 0) {
      this.context.beginPath();
      this.context.roundRect(x, y, width, height, radius);
      this.#paint(fill, outline);
    }

    dot(x, y, radius, fill, outline) {
      this.box(x - radius, y - radius, 2 * radius, 2 * radius, fill, outline, radius);
    }

    #paint(fill, outline) {
      Object.assign(this.context, { fillStyle: fill, strokeStyle: outline, lineWidth: 1.2 });
      this.context.setLineDash([]);
      if (fill) this.context.fill();
      if (outline) this.context.stroke();
    }

    font(size, bold = false) {
      const font = `${bold ? 600 : 400} ${size}px system-ui, sans-serif`;
      if (font !== this.lastFont) this.context.font = this.lastFont = font;
      return this;
    }

    width(text) {
      return this.context.measureText(text).width;
    }

    shortened(text, most) {
      if (this.width(text) <= most) return text;
      let letters = [...text].slice(0, Math.max(most / 3, 1));
      while (letters.length > 1 && this.width(`${letters.join("")}…`) > most) letters.pop();
      return `${letters.join("")}…`;
    }

    // Text wider than `most` is squeezed.
    text(text, x, y, colour, align = "center", most = undefined) {
      Object.assign(this.context, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
      this.context.fillText(text, x, y, most);
    }
  };

  Player.clamp = (value, low, high) => Math.max(low, Math.min(value, high));

  // The last place in a rising list whose key is at most `value`; -1 if there is none.
  Player.lastUpTo = (list, value, key = (each) => each) => {
    let [low, high] = [0, list.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (key(list[middle]) <= value) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  };

  Player.duration = (seconds) => {
    const whole = Math.round(seconds);
    if (whole < 120) return `${whole} s`;
    return `${Math.floor(whole / 60)} min${whole % 60 ? ` ${whole % 60} s` : ""}`;
  };

  Player.count = (amount, thing) =>
    `${amount.toLocaleString("en")} ${thing}${amount === 1 ? "" : "s"}`;
}
