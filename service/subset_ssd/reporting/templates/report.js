"use strict";

const charts = [...document.querySelectorAll(".chart")];
const drawnAt = new Map();

function draw(chart) {
  const { clientWidth: width, clientHeight: height } = chart;
  if (!chart.closest("details:not([open])") && width && drawnAt.get(chart) !== width) {
    drawnAt.set(chart, width);
    const { data, layout } = JSON.parse(chart.querySelector("script").textContent);
    data.forEach((trace, number) => (trace.x ??= data[number - 1].x));
    const canvas = chart.querySelector("div") ?? chart.appendChild(document.createElement("div"));
    Plotly.newPlot(canvas, data, { ...layout, width, height }, { displayModeBar: false });
  }
}

// One chart at a time, from the top, so that the page can be read while the rest are drawn.
let timer;
function drawFrom(number) {
  clearTimeout(timer);
  if (number < charts.length) {
    draw(charts[number]);
    timer = setTimeout(drawFrom, 0, number + 1);
  }
}

new ResizeObserver(() => drawFrom(0)).observe(document.querySelector("main"));

addEventListener("click", (event) => {
  const chapter = event.target.closest("a[href^='#run-']")?.hash;
  if (chapter) document.querySelector(chapter).open = true;
});

// A browser does not wait for a chart while it prints, so all are drawn first, at paper's width.
addEventListener("beforeprint", () => {
  document.body.classList.add("paper");
  charts.forEach(draw);
});
addEventListener("afterprint", () => document.body.classList.remove("paper"));
