// Joins a drawing function to the widget that holds its state, which is the anywidget's parent.

export function host(draw) {
  return {
    async render({ model, el }) {
      const owner = await model.widget_manager.get_model(model.get("owner"));
      const close = draw(
        {
          get: (name) => owner.get(name),
          set(name, value) {
            owner.set(name, value);
            owner.save_changes();
          },
          on: (event, callback) => owner.on(event, callback, el),
          send: (message) => owner.send(message, {}),
          kernel: () => owner.widget_manager.kernel,
          notebook: () => owner.widget_manager.context?.model,
        },
        el,
      );
      return () => {
        owner.off(null, null, el);
        close?.();
      };
    },
  };
}
