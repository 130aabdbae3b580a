// Sorting and filtering for the tables of works. The page is complete without it.
"use strict";
const words = document.currentScript.dataset;
const collator = new Intl.Collator(undefined, { numeric: true });

function labelled(text, control) {
  const label = document.createElement("label");
  label.append(text + " ", control);
  return label;
}

function addSorting(table, rows) {
  const heads = [...table.tHead.rows[0].cells];
  heads.forEach((head, column) => {
    const button = document.createElement("button");
    button.append(...head.childNodes);
    head.append(button);
    const text = (row) => row.cells[column].textContent;
    const amount = (row) => parseFloat(text(row).replace(/[,%<]/g, "").replace(/^[^0-9-].*/, "Infinity"));
    const compare = head.classList.contains("text")
      ? (a, b) => collator.compare(text(a), text(b))
      : (a, b) => amount(a) - amount(b) || 0;
    button.addEventListener("click", () => {
      const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      heads.forEach((each) => each.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      table.tBodies[0].append(...rows.sort((a, b) => sign * compare(a, b)));
    });
  });
}

function addFilters(frame, table, rows) {
  const bar = document.createElement("div");
  const search = document.createElement("input");
  const count = document.createElement("output");
  const menus = new Map();
  bar.className = "filters";
  search.type = "search";
  bar.append(labelled(words.find, search));
  [...table.tHead.rows[0].cells].forEach((head, column) => {
    if (!head.hasAttribute("data-menu")) return;
    const values = [...new Set(rows.map((row) => row.cells[column].textContent))].sort(collator.compare);
    const menu = document.createElement("select");
    menu.append(new Option(words.all, ""), ...values.map((value) => new Option(value, value)));
    menus.set(column, menu);
    bar.append(labelled(head.textContent, menu));
  });
  const filter = () => {
    const wanted = search.value.trim().toLowerCase();
    for (const row of rows) {
      const cells = [...row.cells].map((cell) => cell.textContent);
      const isFound = cells.some((cell) => cell.toLowerCase().includes(wanted));
      row.hidden = !isFound || [...menus].some(([column, menu]) => menu.value && menu.value !== cells[column]);
    }
    // In the page's sample sentence, 1 stands for the rows shown and 2 for all of them.
    const figures = { 1: rows.filter((row) => getComputedStyle(row).display !== "none").length, 2: rows.length };
    count.textContent = words.count.replace(/[12]/g, (place) => figures[place]);
  };
  bar.addEventListener("input", filter);
  document.addEventListener("change", filter); // The switch of years hides rows too.
  bar.append(count);
  frame.before(bar);
  filter();
}

for (const frame of document.querySelectorAll(".sortable")) {
  const table = frame.querySelector("table");
  const rows = [...table.tBodies[0].rows];
  addFilters(frame, table, rows);
  addSorting(table, rows);
}
