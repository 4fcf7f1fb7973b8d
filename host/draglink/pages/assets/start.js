// Brings each part of the page to life from the data inside it.
for (const part of document.querySelectorAll("[data-part]")) {
  const start = { diagram: startDiagram, mechanism: startMechanism }[part.dataset.part];
  start(part, JSON.parse(part.querySelector("script").textContent));
}
