// Drives the range inputs that gprlib.display.explore writes into a built page.
document.addEventListener("DOMContentLoaded", () => {
  for (const experiment of document.querySelectorAll(".gpr-explore")) {
    const inputs = [...experiment.querySelectorAll("input[type=range]")];
    const update = () => {
      const setting = inputs.map((input) => input.value).join("-");
      for (const frame of experiment.querySelectorAll("[data-frame]")) {
        frame.hidden = frame.dataset.frame !== setting;
      }
      for (const input of inputs) {
        const label = input.dataset.labels.split("\n")[input.value];
        input.nextElementSibling.textContent = label;
        input.setAttribute("aria-valuetext", label);
      }
    };
    for (const input of inputs) {
      input.disabled = false;
      input.addEventListener("input", update);
      // The theme turns the page on the arrow keys.
      input.addEventListener("keydown", (event) => event.stopPropagation());
    }
    update();
  }
});
