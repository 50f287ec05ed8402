// Builds the reader's two pages into the Python package. With --check, only compares them.

import { log } from "node:console";
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import process from "node:process";
import { fileURLToPath, URL } from "node:url";
import { gzipSync } from "node:zlib";

import esbuild from "esbuild";
import { minify } from "terser";
import ts from "typescript";

const SOURCE = new URL("src/reader/", import.meta.url);
const SHIPPED = new URL("../publisher/wpir_publisher/_publication/reader/", import.meta.url);
const MOST_GZIPPED_BYTES = 25_000;

/** Methods and fields of ours that are neither stored nor known to the browser. */
const OWN_NAMES =
  /^(admit\w+|atHand|addresses|bandOf|bytesOf|cannotHold|coverOf|decode(Bundle|Titles)|edition|fields|fileAt|folder|hashes|isNarrow|isOpen|isOwn|lacking|layout|ledger|levelIn|members|movedTo|recordFetch|runCount|runOf|saveAs|session|shelf|standsAlone|urlOf)$/;

/** The reader has words of its own for each kind of error, so those for programmers stay out. */
const withoutMessages = {
  name: "without-messages",
  setup({ onLoad }) {
    onLoad({ filter: /client.\w+\.ts$/ }, ({ path }) => {
      let contents = readFileSync(path, "utf8");
      const cuts = [];
      (function visit(node) {
        const called = node.expression?.getText();
        const message =
          called === "check"
            ? node.arguments?.[1]
            : /^(\w+Error|super)$/.test(called) && node.arguments?.[0];
        if (message) cuts.unshift(message);
        else ts.forEachChild(node, visit);
      })(ts.createSourceFile(path, contents, ts.ScriptTarget.Latest, true));
      for (const { pos, end } of path.endsWith("wire.ts") ? [] : cuts) {
        contents = `${contents.slice(0, pos)}""${contents.slice(end)}`;
      }
      return { contents, loader: "ts" };
    });
  },
};

async function compile(name) {
  const { outputFiles } = await esbuild.build({
    entryPoints: [fileURLToPath(new URL(name, SOURCE))],
    bundle: true,
    minify: true,
    write: false,
    format: "esm",
    target: "es2022",
    charset: "utf8",
    mangleProps: OWN_NAMES,
    plugins: [withoutMessages],
    tsconfigRaw: { compilerOptions: { useDefineForClassFields: false } },
  });
  const { text } = outputFiles[0];
  if (name.endsWith(".css")) return text.trim();
  return (
    await minify(text, {
      ecma: 2022,
      module: true,
      compress: { passes: 4, keep_fargs: false, unsafe_arrows: true, pure_getters: true },
    })
  ).code;
}

async function build(name) {
  const page = readFileSync(new URL(name, SOURCE), "utf8")
    .replace(/\s+/g, " ")
    .replace(/> </g, "><");
  const [styleTag, styleFile] = /<link rel="stylesheet" href="(.*?)" \/>/.exec(page) ?? [];
  const [scriptTag, scriptFile] = /<script type="module" src="(.*?)">/.exec(page);
  const [style, script] = [styleFile && (await compile(styleFile)), await compile(scriptFile)];
  return page
    .replace("SCRIPT_HASH", `sha256-${createHash("sha256").update(script).digest("base64")}`)
    .replace(/ \/>/g, ">")
    .replace(styleTag?.replace(" />", ">"), () => `<style>${style}</style>`)
    .replace(scriptTag, () => `<script type="module">${script}`)
    .replace(/ $/, "\n");
}

for (const name of ["index.html", "404.html"]) {
  const [built, path] = [await build(name), new URL(name, SHIPPED)];
  const bytes = gzipSync(built).length;
  if (!process.argv.includes("--check")) {
    mkdirSync(SHIPPED, { recursive: true });
    writeFileSync(path, built);
    log(`${name}: ${bytes} bytes gzipped`);
  } else if (readFileSync(path, "utf8") !== built) {
    log(`${fileURLToPath(path)} is not what web/src builds; run \`npm run build\` in web/`);
    process.exitCode = 1;
  }
  if (bytes > MOST_GZIPPED_BYTES) {
    log(`${name} is ${bytes} bytes gzipped, and may be ${MOST_GZIPPED_BYTES}`);
    process.exitCode = 1;
  }
}
