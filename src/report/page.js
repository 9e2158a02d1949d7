"use strict";

for (const entry of document.querySelectorAll("[data-toggle]")) {
  const chart = entry.closest("svg");
  const series = [...chart.querySelectorAll(`[data-series="${entry.dataset.toggle}"]`)];
  const light = (on) => {
    chart.classList.toggle("focused", on);
    series.forEach((marks) => marks.classList.toggle("lit", on));
  };
  entry.addEventListener("mouseenter", () => light(!entry.classList.contains("off")));
  entry.addEventListener("mouseleave", () => light(false));
  entry.addEventListener("click", () => {
    light(false);
    [entry, ...series].forEach((part) => part.classList.toggle("off"));
  });
}

for (const button of document.querySelectorAll("figure button")) {
  button.addEventListener("click", () => {
    const text = new XMLSerializer().serializeToString(button.closest("figure").querySelector("svg"));
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
    link.download = button.dataset.name;
    link.click();
  });
}

for (const header of document.querySelectorAll("th")) {
  header.addEventListener("click", () => {
    const table = header.closest("table");
    const sign = header.ariaSort === "ascending" ? -1 : 1;
    const text = (row) => row.cells[header.cellIndex].textContent;
    const value = (row) => parseFloat(text(row).replaceAll(",", ""));
    const byValue = (one, other) => isNaN(value(one)) - isNaN(value(other)) || sign * (value(one) - value(other)) || 0;
    const byText = (one, other) => sign * text(one).localeCompare(text(other), "en", { numeric: true });
    table.querySelectorAll("th").forEach((other) => (other.ariaSort = null));
    header.ariaSort = sign > 0 ? "ascending" : "descending";
    const rows = [...table.tBodies[0].rows].sort(header.classList.contains("number") ? byValue : byText);
    rows.forEach((row) => table.tBodies[0].append(row));
  });
}
