// Saves a panel as SVG or PNG, and a diagram's data as CSV.
const PNG_SCALE = 3;
const TITLE_PX = 28;

function download(title, extension, blob) {
  const stem = title.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "");
  const link = document.createElement("a");
  link.download = `${stem || "diagram"}.${extension}`;
  link.href = URL.createObjectURL(blob);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// The drawing under its title and without cursors.
function svgFile(svg, title) {
  const { width, height } = svg.viewBox.baseVal;
  const file = newSvg(document.createElement("div"), title, width, height + TITLE_PX);
  add(file, "text", { x: 8, y: 19, fill: INK, "font-size": 14, "font-weight": "bold" }, title);
  add(file, "g", { transform: `translate(0 ${TITLE_PX})` }).append(...svg.cloneNode(true).children);
  file.querySelectorAll(".cursor").forEach((node) => node.remove());
  // XML cannot hold control characters, even escaped.
  return new XMLSerializer().serializeToString(file).replace(/[\x00-\x08\x0b\x0c\x0e-\x1f]/g, " ");
}

async function pngFile(svgText) {
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(svgText)}`;
  await image.decode();
  const bitmap = document.createElement("canvas");
  bitmap.width = image.width * PNG_SCALE;
  bitmap.height = image.height * PNG_SCALE;
  bitmap.getContext("2d").drawImage(image, 0, 0, bitmap.width, bitmap.height);
  return new Promise((resolve) => bitmap.toBlob(resolve));
}

// The apostrophe keeps a spreadsheet from running text as a formula.
const csvText = (text) => `"${text.replace(/^\s*[=+\-@]/, "'$&").replaceAll('"', '""')}"`;

// A column for each curve, after a column of x wherever that differs from the one before.
function csvFile(diagram) {
  const columns = diagram.curves.flatMap((curve, i) => {
    const y = [curve.label ? `${curve.label}: ${diagram.y_label}` : diagram.y_label, curve.y];
    const sharesX = i > 0 && diagram.curves[i - 1].x === curve.x;
    return sharesX ? [y] : [[diagram.x_label, diagram.abscissas[curve.x]], y];
  });
  const lines = [columns.map(([name]) => csvText(name))];
  const length = Math.max(0, ...columns.map(([, values]) => values.length));
  for (let i = 0; i < length; i++) lines.push(columns.map(([, values]) => values[i] ?? ""));
  // Without the byte order mark, Excel garbles the Greek letters.
  return `\ufeff${lines.map((line) => line.join(",")).join("\r\n")}\r\n`;
}

function offerSaving(panel, shown) {
  const svg = () => svgFile(panel.querySelector("svg"), shown().title);
  const makers = {
    svg: () => new Blob([svg()], { type: "image/svg+xml" }),
    png: () => pngFile(svg()),
    csv: () => new Blob([csvFile(shown())], { type: "text/csv" }),
  };
  for (const button of panel.querySelectorAll("[data-save]")) {
    const format = button.dataset.save;
    button.onclick = async () => download(shown().title, format, await makers[format]());
  }
}
