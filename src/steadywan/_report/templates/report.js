"use strict";
const one = (selector) => document.querySelector(selector);
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const data = JSON.parse(one("#map-data").textContent);
const scheme = one("#scheme"), frame = one("#frame"), links = all("#links path");
const down = data.levels.at(-1)[0];
const decoded = [];

function readings() {
  const chosen = scheme.selectedIndex;
  decoded[chosen] ??= atob(data.readings[chosen]);
  const byte = (place) => decoded[chosen].charCodeAt(2 * frame.value * links.length + place);
  return links.map((_, link) => byte(2 * link) + 256 * byte(2 * link + 1));
}

const level = (reading) => data.levels.findLast(([from]) => reading >= from);
const linkName = (link) => data.ends.map((end) => data.nodes[end[link]]).join(" → ");
const percent = (reading) =>
  reading === down ? "down" : `${reading === down - 1 ? "over " : ""}${(reading / 10).toFixed(1)}%`;

function drawMap() {
  const now = readings();
  const order = [...now.keys()].sort((a, b) => now[b] - now[a]);
  // Hot links are drawn last, so that nothing hides them.
  for (const link of [...order].reverse()) {
    const [, , colour, width] = level(now[link]), path = links[link];
    path.setAttribute("stroke", colour);
    path.setAttribute("stroke-width", width * data.thickness);
    path.setAttribute("stroke-dasharray", now[link] === down ? "3 3" : "none");
    path.firstChild.textContent = `${linkName(link)}: ${percent(now[link])}`;
    path.parentNode.append(path);
  }
  const fullest = one("#fullest");
  fullest.replaceChildren();
  const failed = order.filter((link) => now[link] === down);
  for (const link of [...order.slice(failed.length, failed.length + 10), ...failed.slice(0, 4)]) {
    const row = fullest.insertRow(), name = row.insertCell();
    name.className = "text";
    name.style.borderLeftColor = level(now[link])[2];
    name.textContent = linkName(link);
    row.insertCell().textContent = percent(now[link]);
  }
  one("#time").textContent = data.times[frame.value];
  all(".by-scheme").forEach((tables, index) => (tables.hidden = index !== scheme.selectedIndex));
  for (const plot of all(".plot")) {
    const across = (plot.width.baseVal.value * data.frames[frame.value]) / (data.lastSlot || 1);
    plot.nextElementSibling.setAttribute("transform", `translate(${across})`);
  }
}

function showFrame(index) {
  frame.value = index;
  drawMap();
}

function showMoment(click) {
  const box = click.target.getBoundingClientRect();
  const slot = (data.lastSlot * (click.clientX - box.left)) / box.width;
  const distances = data.frames.map((each) => Math.abs(each - slot));
  showFrame(distances.indexOf(Math.min(...distances)));
  one("#network").scrollIntoView({ behavior: "smooth" });
}

// Each line is drawn to its own axis, and shrunk to the highest axis among the lines shown.
function drawCharts() {
  const ticked = new Set(all(".chips :checked").map((box) => box.value));
  const show = (element, shown) => element.setAttribute("display", shown ? "inline" : "none");
  for (const chart of all("#over-time .chart")) {
    const lines = all(".line", chart), shown = lines.filter((line) => ticked.has(line.dataset.scheme));
    const high = Math.max(...(shown.length ? shown : lines).map((line) => +line.dataset.high));
    for (const axis of all(".axis", chart)) show(axis, +axis.dataset.high === high);
    for (const line of lines) {
      show(line, shown.includes(line));
      line.setAttribute("transform", `scale(1 ${line.dataset.high / high})`);
    }
  }
}

const showPeak = () => showFrame(data.peakFrames[scheme.selectedIndex]);
scheme.addEventListener("change", drawMap);
frame.addEventListener("input", drawMap);
one("#to-peak").addEventListener("click", showPeak);
one(".chips").addEventListener("change", drawCharts);
for (const plot of all(".plot")) plot.addEventListener("click", showMoment);
showPeak();
