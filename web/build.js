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

/** Members of ours that are neither stored nor looked up by a string, and so may be shortened. */
const OWN_NAMES = `addresses admitIndex admitRoot atHand bandOf bytesOf cannotHold coverOf decodeBundle
  decodeTitles edition fields fileAt folder hashes isNarrow isOpen isOwn lacking layout ledger
  levelIn members movedTo recordFetch runCount runOf saveAs session shelf standsAlone urlOf`;

/** The message of an error, or the line that names its class. */
function wordsForProgrammers(node) {
  if (ts.isPropertyDeclaration(node) && node.name.getText() === "name") return [node, ""];
  const called = node.arguments && node.expression.getText();
  const message = /^(check|super|\w+Error)$/.test(called) && node.arguments.at(-1);
  return message && /["`]/.test(message.getText()) && [message, '""'];
}

/**
 * The reader has words of its own for each kind of error, and must stay small. Only the messages
 * of wire.ts stay in it, since they tell a publisher which file the host failed on.
 */
function withoutMessages({ path }) {
  let contents = readFileSync(path, "utf8");
  const cuts = [];
  const visit = (node) => {
    const cut = wordsForProgrammers(node);
    if (cut) cuts.unshift(cut);
    else ts.forEachChild(node, visit);
  };
  if (!path.endsWith("wire.ts")) visit(ts.createSourceFile(path, contents, "ES2022", true));
  for (const [{ pos, end }, rest] of cuts) {
    contents = contents.slice(0, pos) + rest + contents.slice(end);
  }
  return { contents, loader: "ts" };
}

async function compile(name) {
  const setup = ({ onLoad }) => onLoad({ filter: /src.client.*\.ts$/ }, withoutMessages);
  const { outputFiles } = await esbuild.build({
    entryPoints: [fileURLToPath(new URL(name, SOURCE))],
    bundle: true,
    minify: true,
    write: false,
    format: "esm",
    target: "es2022",
    charset: "utf8",
    mangleProps: new RegExp(`^(${OWN_NAMES.replace(/\s+/g, "|")})$`),
    plugins: [{ name: "without-messages", setup }],
    tsconfigRaw: { compilerOptions: { useDefineForClassFields: false } },
  });
  const { text } = outputFiles[0];
  if (name.endsWith(".css")) return text.trim();
  return (await minify(text, { ecma: 2022, module: true, compress: { passes: 4 } })).code;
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
