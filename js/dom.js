// Small helpers for elements, canvases, buffers and the theme.

export function element(tag, className, parent, text) {
  const made = document.createElement(tag);
  made.className = className;
  if (text !== undefined) made.textContent = text;
  parent.append(made);
  return made;
}

// A copy, because a message's buffer need not be aligned.
export function typed(Kind, view) {
  if (!view) return null;
  return new Kind(view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength));
}

export function themeOf(node) {
  const style = getComputedStyle(node);
  const value = (name, fallback) => style.getPropertyValue(name).trim() || fallback;
  return {
    ink: value("--jp-ui-font-color1", "#222"),
    faint: value("--jp-ui-font-color2", "#666"),
    rule: value("--jp-border-color2", "#ddd"),
    font: `11px ${value("--jp-ui-font-family", "sans-serif")}`,
  };
}

export function sizedContext(canvas, width, height) {
  const ratio = window.devicePixelRatio || 1;
  const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== across || canvas.height !== down) {
    Object.assign(canvas, { width: across, height: down });
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  }
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, width, height);
  return context;
}

export function fitted(context, text, width) {
  let shown = text;
  for (let kept = text.length - 2; kept > 0 && context.measureText(shown).width > width; kept--) {
    shown = `${text.slice(0, Math.ceil(kept / 2))}…${text.slice(text.length - (kept >> 1))}`;
  }
  return shown;
}

// A canvas that takes the keyboard. JupyterLab would otherwise read the keys as its own shortcuts.
export function keyedCanvas(parent, label, actions) {
  const canvas = element("canvas", "", parent);
  canvas.tabIndex = 0;
  canvas.setAttribute("role", "application");
  canvas.setAttribute("aria-label", label);
  canvas.dataset.lmSuppressShortcuts = "true";
  canvas.addEventListener("keydown", (event) => {
    const action = actions[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    event.stopPropagation();
    action();
  });
  return canvas;
}

// Draw at most once a frame, and again whenever the size or the theme changes.
export function painter(node, draw) {
  let frame = 0;
  const request = () => {
    frame ||= requestAnimationFrame(() => {
      frame = 0;
      draw();
    });
  };
  const sizes = new ResizeObserver(request);
  const themes = new MutationObserver(request);
  sizes.observe(node);
  themes.observe(document.body, { attributes: true });
  const close = () => {
    cancelAnimationFrame(frame);
    sizes.disconnect();
    themes.disconnect();
  };
  return { request, close };
}
