// What a chart shows besides the line of readings. Each layer paints on uPlot's canvas.

class Painter {
  constructor(plot, { colour, em, font }) {
    Object.assign(this, { plot, colour, canvas: plot.ctx, box: plot.bbox });
    this.em = em * devicePixelRatio;
    this.font = `500 ${this.em}px ${font}`;
  }

  x(time) {
    return this.plot.valToPos(time, "x", true);
  }

  y(value) {
    return this.plot.valToPos(value, "y", true);
  }

  trace(path) {
    return path.times.map((time, at) => [this.x(time), this.y(path.values[at])]);
  }

  clipped(settings, paint) {
    const { canvas, box } = this;
    canvas.save();
    canvas.beginPath();
    canvas.rect(box.left, box.top, box.width, box.height);
    canvas.clip();
    canvas.beginPath();
    paint(Object.assign(canvas, settings));
    canvas.restore();
  }

  area(corners, colour, globalAlpha) {
    this.clipped({ fillStyle: this.colour(colour), globalAlpha }, (canvas) => {
      for (const corner of corners) canvas.lineTo(...corner);
      canvas.fill();
    });
  }

  line(corners, colour, width, dashes = []) {
    this.clipped({ strokeStyle: this.colour(colour), lineWidth: width * devicePixelRatio }, (canvas) => {
      canvas.setLineDash(dashes.map((length) => length * devicePixelRatio));
      for (const corner of corners) canvas.lineTo(...corner);
      canvas.stroke();
    });
  }

  dot(x, y, colour) {
    this.clipped({ fillStyle: this.colour(colour) }, (canvas) => {
      canvas.arc(x, y, 3.5 * devicePixelRatio, 0, 2 * Math.PI);
      canvas.fill();
    });
  }

  // Writes text centred on x but inside the chart, unless it would run into one of `taken`.
  label(text, x, y, colour, taken = []) {
    const settings = { font: this.font, fillStyle: this.colour(colour), textAlign: "left", textBaseline: "middle" };
    this.clipped(settings, (canvas) => {
      const { width } = canvas.measureText(text);
      const [least, most] = [this.box.left + this.em / 2, this.box.left + this.box.width - this.em / 2];
      const left = Math.max(Math.min(x - width / 2, most - width), least);
      if (taken.some(([from, to]) => left < to + this.em && left + width > from - this.em)) return;
      taken.push([left, left + width]);
      canvas.fillText(text, left, y);
    });
  }
}

function limits({ upper, lower }) {
  return [[upper, -1], [lower, 1]].filter(([limit]) => limit !== null);
}

// The zones beyond the limits, and the fan between the earliest and the latest path.
export function drawBackground(plot, scene, pen) {
  const painter = new Painter(plot, pen);
  const { left, top, width, height } = plot.bbox;
  for (const [limit, outward] of limits(scene)) {
    const [y, edge] = [painter.y(limit), outward < 0 ? top : top + height];
    if (y < top === outward < 0 && (y < top || y > top + height)) continue;
    painter.area([[left, y], [left + width, y], [left + width, edge], [left, edge]], "critical", 0.07);
  }
  if (!scene.fan.length) return;
  const early = painter.trace(scene.fan[0]);
  const late = scene.fan.find(({ chance }) => chance > 0.5);
  // With no latest life in sight, the parameter may as well stay where it is.
  const open = [early[0], [left + width, early[0][1]], [left + width, early.at(-1)[1]]];
  const outline = [...early, ...(late ? painter.trace(late) : open).reverse()];
  painter.area(outline, scene.stale ? "muted" : "accent", 0.15);
}

// The least and greatest reading behind each point of the line.
export function drawPeaks(plot, scene, pen) {
  const painter = new Painter(plot, pen);
  const look = { strokeStyle: pen.colour("accent"), globalAlpha: 0.4, lineWidth: 1.5 * devicePixelRatio };
  painter.clipped(look, (canvas) => {
    for (const { time, low, high } of scene.points) {
      canvas.moveTo(painter.x(time), painter.y(low));
      canvas.lineTo(painter.x(time), painter.y(high));
    }
    canvas.stroke();
  });
}

// Part changes, the limits, the likeliest path, and the dates at which the paths meet the limit.
export function drawForeground(plot, scene, pen) {
  const painter = new Painter(plot, pen);
  const { left, top, width, height } = plot.bbox;
  const inSight = (x) => x >= left && x <= left + width;
  const changeLabels = [];
  for (const x of scene.changes.map((time) => painter.x(time)).filter(inSight).reverse()) {
    painter.line([[x, top], [x, top + height]], "muted", 1, [2, 3]);
    painter.label("New part", x + 2.6 * painter.em, top + height / 2, "muted", changeLabels);
  }
  const taken = { [-1]: [], 1: [] };
  const beyond = (limit, outward) => painter.y(limit) + outward * painter.em * 1.05;
  for (const [limit, outward] of limits(scene)) {
    painter.line([[left, painter.y(limit)], [left + width, painter.y(limit)]], "critical", 1);
    painter.label(`Limit ${scene.asNumber(limit)}`, left, beyond(limit, outward), "critical", taken[outward]);
  }
  const colour = scene.stale ? "muted" : "accent";
  const likely = scene.fan.find(({ chance }) => chance === 0.5);
  if (likely) painter.line(painter.trace(likely), colour, 1.5, [5, 4]);
  for (const { chance, times, values } of scene.fan) {
    const [x, limit] = [painter.x(times.at(-1)), values.at(-1)];
    if (!inSight(x) || chance > 0.5) continue;
    const outward = limit > values[0] ? -1 : 1;
    const text = `${chance < 0.5 ? "At worst" : "Likely"} ${scene.asDate(times.at(-1))}`;
    const shift = (chance < 0.5 ? -1 : 1) * painter.em * 0.2 * text.length;
    painter.dot(x, painter.y(limit), chance < 0.5 ? "critical" : colour);
    painter.label(text, x + shift, beyond(limit, outward), "text", taken[outward]);
  }
}
