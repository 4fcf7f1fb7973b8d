// Scales, ticks and the frame of a diagram.
const DEGREE_STEPS = [15, 30, 45, 60, 90, 180, 360];

function numberText(value, digits = 10) {
  const rounded = Number(value.toPrecision(digits));
  const tiny = rounded !== 0 && Math.abs(rounded) < 1e-4;
  return (tiny ? rounded.toExponential() : String(rounded)).replace(/^-/, "−");
}

function ticks([low, high], count, label) {
  const rough = (high - low) / Math.max(count, 2);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step =
    (label.endsWith("°") && rough > 10 && DEGREE_STEPS.find((size) => size >= rough)) ||
    decade * [1, 2, 5, 10].find((size) => size * decade >= rough * 0.8);
  const first = Math.ceil(low / step - 1e-6);
  const length = Math.floor(high / step + 1e-6) - first + 1;
  return Array.from({ length }, (_, i) => (first + i) * step);
}

function padded([low, high], share) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  const pad = high - low > 1e-7 * size ? (high - low) * share : size * 0.05 || 1;
  return [low - pad, high + pad];
}

function scale([low, high], from, to) {
  return (value) => from + ((value - low) / (high - low)) * (to - from);
}

function widened([low, high], span) {
  return [(low + high - span) / 2, (low + high + span) / 2];
}

// Widens one range until a unit is equally long on both axes.
function equalRanges(xRange, yRange, width, height) {
  const unit = Math.max((xRange[1] - xRange[0]) / width, (yRange[1] - yRange[0]) / height);
  return [widened(xRange, unit * width), widened(yRange, unit * height)];
}

function drawAxes(svg, diagram, width, height) {
  const notes = [...diagram.marks, ...diagram.spots];
  const xs = [...diagram.abscissas.flat(), ...notes.map((note) => note.x)];
  const ys = [...diagram.curves.flatMap((curve) => curve.y), ...notes.map((note) => note.y)];
  const roomy = diagram.equal_axes || diagram.curves.some((curve) => curve.dots);
  let xRange = padded(extent(xs), roomy ? 0.04 : 0);
  const labelRoom = diagram.marks.some((mark) => mark.y !== null) ? 0.11 : 0.07;
  let yRange = diagram.y_range ? padded(diagram.y_range, 0) : padded(extent(ys), labelRoom);

  const box = { top: 12, bottom: height - 42, right: width - 14 };
  const yTicks = () => ticks(yRange, (box.bottom - box.top) / 36, diagram.y_label);
  box.left = 28 + Math.max(24, ...yTicks().map((tick) => textWidth(numberText(tick))));
  box.width = box.right - box.left;
  box.height = box.bottom - box.top;
  if (diagram.equal_axes) [xRange, yRange] = equalRanges(xRange, yRange, box.width, box.height);
  const toX = scale(xRange, box.left, box.right);
  const toY = scale(yRange, box.bottom, box.top);

  const axes = add(svg, "g", { fill: MUTED, "text-anchor": "middle" });
  for (const tick of ticks(xRange, box.width / 56, diagram.x_label)) {
    add(axes, "path", { d: `M${toX(tick)},${box.top}V${box.bottom}`, stroke: GRID });
    add(axes, "text", { x: toX(tick), y: box.bottom + 16 }, numberText(tick));
  }
  for (const tick of yTicks()) {
    const stroke = tick === 0 ? "#b4bfca" : GRID;
    add(axes, "path", { d: `M${box.left},${toY(tick)}H${box.right}`, stroke });
    add(axes, "text", { x: box.left - 6, y: toY(tick) + 4, "text-anchor": "end" }, numberText(tick));
  }
  add(axes, "path", { d: `M${box.left},${box.top}V${box.bottom}H${box.right}`, fill: "none", stroke: "#8795a3" });
  add(axes, "text", { x: box.left + box.width / 2, y: height - 8, fill: INK }, diagram.x_label);
  const upright = `translate(13 ${box.top + box.height / 2}) rotate(-90)`;
  add(axes, "text", { transform: upright, fill: INK }, diagram.y_label);
  return { ...box, toX, toY };
}
