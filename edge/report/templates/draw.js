const plots = [...document.querySelectorAll(".plot")];
const config = {
  responsive: true,
  displaylogo: false,
  typesetMath: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};
// On a touch screen, a plot that zooms on a drag would stop the page from scrolling.
const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";

Promise.all(plots.map((plot) => {
  const figure = JSON.parse(plot.nextElementSibling.textContent);
  return Plotly.newPlot(plot, figure.data, { ...figure.layout, dragmode }, config);
})).then(() => document.body.classList.add("drawn"));

// Plotly does not follow the change of width for print, so each plot gets a view box and scales like a picture.
addEventListener("beforeprint", () => {
  for (const svg of document.querySelectorAll(".plot .main-svg")) {
    svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`);
  }
});
addEventListener("afterprint", () => {
  for (const svg of document.querySelectorAll(".plot .main-svg")) svg.removeAttribute("viewBox");
});
