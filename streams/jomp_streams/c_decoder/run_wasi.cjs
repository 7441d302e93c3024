// Runs a WebAssembly build of the decoder in Node.js: node run_wasi.cjs PROGRAM.wasm ARGUMENT...
const fs = require("node:fs");
const path = require("node:path");

const NOT_JUDGED = 126; // Node.js would exit with 1, which a suite takes for a rejection.

// WASI has no working folder, and follows no link out of the folders that it is given.
function realPath(name) {
  if (fs.existsSync(name)) return fs.realpathSync(name);
  const parent = path.dirname(path.resolve(name));
  return path.join(realPath(parent), path.basename(name));
}

// Node.js refuses an address above 2 GiB, which reaches it as a negative number.
function withUnsignedArguments(functions) {
  const unsigned = (value) => (typeof value === "number" ? value >>> 0 : value);
  const wrap = ([name, call]) => [name, (...values) => call(...values.map(unsigned))];
  return Object.fromEntries(Object.entries(functions).map(wrap));
}

function run(program, ...words) {
  process.removeAllListeners("warning"); // It warns that WASI is experimental.
  const { WASI } = require("node:wasi");
  const args = ["jomp-decode"];
  const preopens = {};
  for (const word of words) {
    const isFile = word !== "-" && !word.startsWith("--");
    args.push(isFile ? realPath(word) : word);
    const folder = path.dirname(args.at(-1));
    if (isFile && fs.existsSync(folder)) preopens[folder] = folder;
  }
  const wasi = new WASI({ version: "preview1", args, preopens, returnOnExit: true });
  const imports = { wasi_snapshot_preview1: withUnsignedArguments(wasi.wasiImport) };
  const compiled = new WebAssembly.Module(fs.readFileSync(program));
  return wasi.start(new WebAssembly.Instance(compiled, imports));
}

try {
  process.exitCode = run(...process.argv.slice(2));
} catch (error) {
  console.error(`run_wasi.cjs: ${error.message}`);
  process.exitCode = NOT_JUDGED;
}
