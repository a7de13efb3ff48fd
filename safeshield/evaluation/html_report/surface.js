// Drawing on a canvas in CSS pixels, and a view that maps the scene's units onto it.

const rootStyle = getComputedStyle(document.documentElement);
const colors = new Map();

function color(name) {
  if (!colors.has(name)) colors.set(name, rootStyle.getPropertyValue(`--${name}`) || name);
  return colors.get(name);
}

/** A cleared canvas, as sharp as the screen. */
class Surface {
  constructor(canvas) {
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    this.pen = canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.lineJoin = "round";
    this.pen.font = "12px system-ui, sans-serif";
  }

  /** Fill and stroke the current path. `opacity` is that of the fill, or of a mere line. */
  paint({ fill, stroke, opacity = 1, width = 1, dash = [] }) {
    const pen = this.pen;
    pen.globalAlpha = opacity;
    if (fill) {
      pen.fillStyle = color(fill);
      pen.fill();
      pen.globalAlpha = 1;
    }
    if (stroke) {
      pen.strokeStyle = color(stroke);
      pen.lineWidth = width;
      pen.setLineDash(dash);
      pen.stroke();
    }
    pen.globalAlpha = 1;
  }

  line(points, style) {
    this.pen.beginPath();
    for (const [x, y] of points) this.pen.lineTo(x, y);
    if (style.fill) this.pen.closePath();
    this.paint(style);
  }

  box([x, y], width, height, style) {
    this.pen.beginPath();
    this.pen.rect(x, y, width, height);
    this.paint(style);
  }

  ellipse([x, y], first, second, angle, style) {
    this.pen.beginPath();
    this.pen.ellipse(x, y, first, second, -angle, 0, 2 * Math.PI);
    this.paint(style);
  }

  /** A plus sign, or if `tilted` a cross. */
  mark([x, y], size, tilted, style) {
    const [a, b] = tilted ? [size, size] : [size, 0];
    this.line([[x - a, y - b], [x + a, y + b]], style);
    this.line([[x + b, y - a], [x - b, y + a]], style);
  }

  arrow(from, to, style) {
    const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
    if (length < 1) return;
    const angle = Math.atan2(to[1] - from[1], to[0] - from[0]);
    const head = Math.min(8, length / 2);
    const barb = (side) => [to[0] - head * Math.cos(angle + side), to[1] - head * Math.sin(angle + side)];
    this.line([from, to], style);
    this.line([barb(0.45), to, barb(-0.45)], { ...style, dash: [] });
  }

  text(words, [x, y], align) {
    this.pen.fillStyle = color("muted");
    this.pen.textAlign = align;
    this.pen.fillText(words, x, y);
  }
}

/** A square surface that shows the square of half-width `half` around `center`, with y upward. */
class View extends Surface {
  constructor(canvas, center, half) {
    super(canvas);
    this.center = center;
    this.scale = this.width / (2 * half);
  }

  static around(canvas, low, high) {
    const half = Math.max(high[0] - low[0], high[1] - low[1]) / 2;
    return new View(canvas, [(low[0] + high[0]) / 2, (low[1] + high[1]) / 2], half);
  }

  at = ([x, y]) => [
    this.width / 2 + (x - this.center[0]) * this.scale,
    this.height / 2 - (y - this.center[1]) * this.scale,
  ];

  scaleBar(unit) {
    const metres = roundStep((this.width / this.scale) * unit / 8);
    const [left, right, y] = [10, 10 + (metres / unit) * this.scale, this.height - 10];
    this.line([[left, y - 4], [left, y], [right, y], [right, y - 4]], { stroke: "muted" });
    this.text(`${short(metres)} m`, [right + 5, y], "left");
  }
}

/** The least of 1, 2 and 5 times a power of ten that is at least `value`. */
function roundStep(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value * 0.999);
}

function short(value) {
  return value.toLocaleString("en", { maximumSignificantDigits: 3 });
}
