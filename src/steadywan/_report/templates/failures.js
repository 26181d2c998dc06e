"use strict";
const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
const data = JSON.parse(one("#map-data").textContent);
const failure = one("#case"), routing = one("#routing");
const links = all("#links path"), rows = all("#cases tbody tr");
const views = data.readings.map((view) => atob(view));
const down = data.levels.at(-1)[0];

const level = (reading) => data.levels.findLast(([from]) => reading >= from);
const linkName = (link) => data.ends.map((end) => data.nodes[end[link]]).join(" → ");
const percent = (reading) =>
  reading === down ? "down" : `${reading === down - 1 ? "over " : ""}${(reading / 10).toFixed(1)}%`;

function draw() {
  const byte = (place) => views[routing.selectedIndex].charCodeAt(2 * failure.selectedIndex * links.length + place);
  const now = links.map((_, link) => byte(2 * link) + 256 * byte(2 * link + 1));
  const order = [...now.keys()].sort((a, b) => now[b] - now[a]);
  // Hot and failed links are drawn last, so that nothing hides them.
  for (const link of [...order].reverse()) {
    const [, , colour, width] = level(now[link]), path = links[link];
    path.setAttribute("stroke", colour);
    path.setAttribute("stroke-width", width * data.thickness);
    path.classList.toggle("down", now[link] === down);
    path.firstChild.textContent = `${linkName(link)}: ${percent(now[link])}`;
    path.parentNode.append(path);
  }
  const fullest = one("#fullest");
  fullest.replaceChildren();
  for (const link of order.filter((each) => now[each] !== down).slice(0, 10)) {
    const row = fullest.insertRow(), name = row.insertCell();
    name.className = "text";
    name.style.borderLeftColor = level(now[link])[2];
    name.textContent = linkName(link);
    row.insertCell().textContent = percent(now[link]);
  }
  one("#one-of-many").hidden = routing.value !== "best";
  rows.forEach((row, index) => row.classList.toggle("chosen", index + 1 === failure.selectedIndex));
}

rows.forEach((row, index) =>
  row.addEventListener("click", () => {
    failure.selectedIndex = index + 1;
    draw();
    one("#network").scrollIntoView({ behavior: "smooth" });
  }),
);
failure.addEventListener("change", draw);
routing.addEventListener("change", draw);
failure.selectedIndex = data.first;
draw();
