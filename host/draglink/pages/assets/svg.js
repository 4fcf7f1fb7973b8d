// Drawing helpers. Styles are attributes, so that a saved SVG looks like the page.
const INK = "#1b2733";
const MUTED = "#566575";
const GRID = "#e6ebf0";
const ALERT = "#b3261e";
const FONT = "Helvetica, Arial, sans-serif";
const FONT_PX = 12;

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text) node.textContent = text;
  parent.append(node);
  return node;
}

function newSvg(canvas, title, width, height) {
  canvas.replaceChildren();
  const svg = add(canvas, "svg", {
    width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title,
    "font-family": FONT, "font-size": FONT_PX, "stroke-linejoin": "round",
  });
  add(svg, "rect", { width, height, fill: "#fff" });
  return svg;
}

// Text with a white rim, legible over lines.
function addLabel(parent, text, attributes) {
  const rim = { fill: INK, stroke: "#fff", "stroke-width": 3, "paint-order": "stroke" };
  return add(parent, "text", { ...rim, ...attributes }, text);
}

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `${FONT_PX}px ${FONT}`;
const textWidth = (text) => ruler.measureText(text).width;

// A null lifts the pen.
function pathThrough(xs, ys, toX, toY) {
  let path = "";
  let pen = "M";
  xs.forEach((x, i) => {
    if (x === null || ys[i] === null) {
      pen = "M";
    } else {
      path += `${pen}${toX(x).toFixed(2)},${toY(ys[i]).toFixed(2)}`;
      pen = "L";
    }
  });
  return path;
}

function extent(values) {
  const known = values.filter((value) => value !== null);
  if (!known.length) return [0, 1];
  return [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))];
}

// Draws now and whenever the width changes, so text keeps its size on any screen.
function drawToFit(canvas, draw) {
  let drawnWidth = 0;
  const fit = () => {
    const width = Math.max(canvas.clientWidth, 200);
    if (width !== drawnWidth) draw((drawnWidth = width));
  };
  fit();
  new ResizeObserver(() => requestAnimationFrame(fit)).observe(canvas);
}
