const PRINTED_ROWS = 1000;
const dataOf = (element) => JSON.parse(element.nextElementSibling.textContent);
const grouped = (count) => count.toLocaleString("en");

function drawChart(element) {
  const figure = dataOf(element);
  const config = { displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
  let width = 0;
  const draw = () => {
    // A page in a hidden tab has no width yet.
    if (!element.clientWidth || element.clientWidth === width) return;
    width = element.clientWidth;
    Plotly.react(element, figure.data, { ...figure.layout, width }, config);
  };
  draw();
  new ResizeObserver(draw).observe(element);
}

// Only the rows in sight are in the document, so that a list of any length stays quick.
function driveTable(element) {
  const { count, columns } = dataOf(element);
  const part = (selector) => element.querySelector(selector);
  const order = Array.from({ length: count }, (_, row) => row);
  const collator = new Intl.Collator("en", { numeric: true });
  let rows = order;
  let first = 0;
  let searched = null;

  function show(from = first, most = PAGE_ROWS) {
    const lines = rows.slice(from, from + most).map((row) => {
      const line = document.createElement("tr");
      for (const column of columns) {
        const cell = line.insertCell();
        cell.textContent = column.texts[row];
        cell.className = column.numbers ? "number" : "";
      }
      return line;
    });
    part("tbody").replaceChildren(...lines);
    if (!part(".controls")) return;
    const range = `Rows ${grouped(from + 1)} to ${grouped(from + lines.length)} of ${grouped(rows.length)}`;
    part(".count").textContent = rows.length ? range : "Nothing matches";
    part(".back").disabled = from === 0;
    part(".on").disabled = from + most >= rows.length;
  }

  function filter() {
    const words = (part("input")?.value ?? "").toLowerCase().split(/\s+/).filter(Boolean);
    if (words.length && !searched) {
      const texts = columns.filter((column) => !column.numbers).map((column) => column.texts);
      const among = texts.length ? texts : columns.map((column) => column.texts);
      searched = Array.from({ length: count }, (_, row) => among.map((each) => each[row]).join(" ").toLowerCase());
    }
    rows = words.length ? order.filter((row) => words.every((word) => searched[row].includes(word))) : order;
    show((first = 0));
  }

  function sort(header, { numbers, texts }) {
    const was = header.getAttribute("aria-sort");
    const rising = was ? was === "descending" : !numbers;
    element.querySelectorAll("th").forEach((each) => each.removeAttribute("aria-sort"));
    header.setAttribute("aria-sort", rising ? "ascending" : "descending");
    const compare = numbers ? (a, b) => numbers[a] - numbers[b] : (a, b) => collator.compare(texts[a], texts[b]);
    order.sort((a, b) => (texts[a] === "") - (texts[b] === "") || (rising ? compare(a, b) : compare(b, a)));
    filter();
  }

  element.querySelectorAll("th").forEach((header, at) => {
    header.tabIndex = 0;
    header.title = "Sort by this column";
    header.addEventListener("click", () => sort(header, columns[at]));
    header.addEventListener("keydown", (event) => event.key === "Enter" && header.click());
  });
  part("input")?.addEventListener("input", filter);
  part(".back")?.addEventListener("click", () => show((first -= PAGE_ROWS)));
  part(".on")?.addEventListener("click", () => show((first += PAGE_ROWS)));
  addEventListener("beforeprint", () => show(0, PRINTED_ROWS));
  addEventListener("afterprint", () => show());
  show();
}

document.querySelectorAll(".listing").forEach(driveTable);
document.querySelectorAll(".chart").forEach(drawChart);
