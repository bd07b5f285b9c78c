// Keeps a view's saved picture up to date in a page that has been reloaded, where the kernel's own
// updates reach no output. It does nothing in a front end that does not open its notebook to widgets.

const GRACE_MS = 500; // for the kernel's own update to land

export function draw(model) {
  function* outdated({ view, version }) {
    for (const { outputs } of model.notebook()?.cells ?? []) {
      for (let k = 0; k < (outputs?.length ?? 0); k++) {
        const stamp = outputs.get(k).metadata.hawkes_lab;
        if (stamp?.view === view && stamp.version < version) yield [outputs, k];
      }
    }
  }
  let waiting;
  const check = () => {
    clearTimeout(waiting);
    waiting = setTimeout(() => outdated(model.get("stamp")).next().done || model.send({}), GRACE_MS);
  };
  model.on("change:stamp", check);
  model.on("msg:custom", (output) => {
    for (const [outputs, k] of outdated(output.metadata.hawkes_lab)) {
      outputs.set(k, { output_type: "display_data", ...output });
    }
  });
  check();
  return () => clearTimeout(waiting);
}
