// Looks up what Python has computed, and writes only text and positions.
const panel = document.getElementById("what-if");
const states = JSON.parse(document.getElementById("states").textContent);
const together = Number(panel.dataset.together);
const inputs = [...panel.querySelectorAll(".input")].map(row => ({
  row,
  box: row.querySelector("[type=checkbox]"),
  slider: row.querySelector("[type=range]"),
  places: JSON.parse(row.dataset.places),
}));

function show() {
  const fixed = inputs.flatMap(({ box, slider }, i) => (box.checked ? [`${i}:${slider.value}`] : []));
  const state = states[fixed.join(" ")];
  for (const { row, box, slider, places } of inputs) {
    const text = box.checked ? places[slider.value] : "varies";
    row.querySelector("output").textContent = text;
    row.classList.toggle("free", !box.checked);
    slider.setAttribute("aria-valuetext", text);
  }
  panel.querySelectorAll(".result").forEach((row, k) => {
    const [mean, range, at, low, high] = state ? state.outputs[k] : ["?", ""];
    row.querySelector(".mean").textContent = mean;
    row.querySelector(".range").textContent = range;
    row.querySelector(".now").style.cssText = state ? `--at:${at}%;--low:${low}%;--high:${high}%` : "display:none";
  });
  panel.querySelector(".alarm").textContent = state ? state.caution : "The model has no answer here.";
}

inputs.forEach(({ box, slider }, i) => {
  const change = () => {
    inputs.forEach((other, j) => {
      if (box.checked && j !== i && Math.max(i, j) >= together) other.box.checked = false;
    });
    show();
  };
  box.addEventListener("change", change);
  for (const event of ["input", "click"]) {
    slider.addEventListener(event, () => {
      box.checked = true;
      change();
    });
  }
});
panel.querySelectorAll("[hidden]").forEach(part => (part.hidden = false));
addEventListener("pageshow", show);
show();
