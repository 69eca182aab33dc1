(() => {
  const PERIOD_MS = 1600;
  const add = (parent, tag, attributes) => {
    const made = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    return made;
  };
  const drawers = [...document.querySelectorAll(".shapes")].flatMap((grid) => {
    const { names, rest, edges, modes } = JSON.parse(grid.nextElementSibling.textContent);
    const path = (at) => edges.map(([a, b]) => `M${at[2 * a]} ${at[2 * a + 1]}L${at[2 * b]} ${at[2 * b + 1]}`).join("");
    return [...grid.querySelectorAll("svg")].map((svg, number) => {
      add(svg, "path", { class: "rest", d: path(rest) });
      const moving = add(svg, "path", { class: "moving" });
      const dots = names.map((name) => {
        const dot = add(svg, "circle", { r: 2.5 });
        add(dot, "title", {}).textContent = name;
        return dot;
      });
      const { real, imag } = modes[number];
      return (phase) => {
        const at = rest.map((value, row) => value + real[row] * Math.cos(phase) - imag[row] * Math.sin(phase));
        moving.setAttribute("d", path(at));
        dots.forEach((dot, node) => {
          dot.setAttribute("cx", at[2 * node]);
          dot.setAttribute("cy", at[2 * node + 1]);
        });
      };
    });
  });
  let running = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  const draw = (phase) => drawers.forEach((drawer) => drawer(phase));
  const frame = (time) => {
    draw(running ? (2 * Math.PI * time) / PERIOD_MS : 0);
    if (running && drawers.length) requestAnimationFrame(frame);
  };
  for (const grid of document.querySelectorAll(".shapes")) {
    grid.addEventListener("click", () => {
      running = !running;
      if (running) requestAnimationFrame(frame);
    });
  }
  addEventListener("beforeprint", () => draw(0));
  draw(0);
  requestAnimationFrame(frame);
})();
