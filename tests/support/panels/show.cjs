// Reads panels with their data frames as JSON, and writes what Grafana would display in each.
const { readFileSync } = require("node:fs");
const { JSDOM } = require("jsdom");

const { window } = new JSDOM("", { url: "http://localhost/" });
for (const name of ["window", "document", "navigator", "localStorage"]) {
  Object.defineProperty(globalThis, name, { value: window[name], configurable: true });
}
console.log = console.info = console.error; // standard output is for the answer

// The library requires ES modules, which Debian 12's Node 18 cannot do unless they are bundled.
const bundle = `${__dirname}/node_modules/.grafana.cjs`;
const entryPoints = [require.resolve("@grafana/data")];
require("esbuild").buildSync({ entryPoints, outfile: bundle, bundle: true, platform: "node", logLevel: "error" });
const grafana = require(bundle);
const { lastValueFrom } = require("rxjs");

// Grafana only warns of a matcher that it does not know.
console.warn = (message) => {
  throw new Error(message);
};

// The application fills these two registries, and the library leaves them empty.
grafana.standardTransformersRegistry.setInit(() =>
  [...new Set(Object.values(grafana.standardTransformers))].map((each) => ({ ...each, transformation: each })),
);
const setting = (path, shouldApply = () => true) => ({ id: path, name: path, path, shouldApply, process: (v) => v });
const isNumber = (field) => field.type === "number";
const fieldConfigRegistry = new grafana.FieldConfigOptionsRegistry(() => [
  ...["unit", "displayName", "noValue", "color", "thresholds", "mappings"].map((path) => setting(path)),
  ...["decimals", "min", "max"].map((path) => setting(path, isNumber)),
]);

const theme = grafana.createTheme();
const colourNames = new Map(
  ["red", "orange", "green", "blue", "purple", "text"].map((name) => [hex(theme.visualization.getColorByName(name)), name]),
);

function hex(colour) {
  return grafana.colorManipulator.asHexString(colour).toLowerCase();
}

function colourName(colour) {
  return colour ? (colourNames.get(hex(colour)) ?? hex(colour)) : null;
}

function replaceVariables(text, scope) {
  return text.replace("${__series.name}", () => scope.__dataContext.value.frame.name);
}

function column(name, displays) {
  return { name, texts: displays.map(grafana.formattedValueToString), colours: displays.map((d) => colourName(d.color)) };
}

async function show({ panel, frames }) {
  const fieldConfig = { defaults: {}, overrides: [], ...panel.fieldConfig };
  if (fieldConfig.defaults.thresholds) fieldConfig.defaults.thresholds.steps[0].value = -Infinity; // null in JSON
  const context = { fieldConfig, fieldConfigRegistry, replaceVariables, theme, timeZone: "utc" };
  const transformed = grafana.transformDataFrame(panel.transformations ?? [], frames.map(grafana.createDataFrame));
  const data = grafana.applyFieldOverrides({ ...context, data: await lastValueFrom(transformed) });
  const { reduceOptions } = panel.options;
  if (reduceOptions) {
    const figures = grafana.getFieldDisplayValues({ ...context, data, reduceOptions });
    return figures.map(({ display }) => column(display.title ?? "", [display]));
  }
  return data.flatMap((frame) =>
    frame.fields.map((field) =>
      column(grafana.getFieldDisplayName(field, frame, data), field.values.map((value) => field.display(value))),
    ),
  );
}

Promise.all(JSON.parse(readFileSync(0, "utf8")).map(show)).then((shown) => process.stdout.write(JSON.stringify(shown)));
