import js from "@eslint/js";
import globals from "globals";

const older = "axis,dom,draw-curves,draw-events,forest,heat-map,host,scene,stop,timeline";

export default [
  { ignores: [`js/{${older}}.js`] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: { eqeqeq: "error", "no-shadow": "error", "no-var": "error", "prefer-const": "error" },
  },
];
