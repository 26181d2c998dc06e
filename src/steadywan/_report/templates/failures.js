const failure = one("#case"), routing = one("#routing"), rows = all("#cases tbody tr");

function draw() {
  colourLinks(readings(routing.selectedIndex, failure.selectedIndex), linkName, 0);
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
