// Serves ONNX Runtime Web to onnxruntime_web.py. Its argument is the package's folder.
// A message is a JSON header and some byte strings: their count, then each behind its length.
// All counts are 32 bits, little-endian. The end of the input ends this process.
const fs = require("node:fs");
const ort = require("node:module").createRequire(`${process.argv[2]}/`)("onnxruntime-web");

const ARRAYS = {
  bool: Uint8Array,
  uint8: Uint8Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  int64: BigInt64Array,
  float32: Float32Array,
};
const sessions = new Map();
console.log = console.error; // Standard output carries messages only.
// Worker threads would make the pipes non-blocking, and need the event loop that `read` holds.
ort.env.wasm.numThreads = 1;
ort.env.logLevel = "error";

function read(length) {
  const bytes = new Uint8Array(length);
  for (let filled = 0; filled < length; ) {
    const count = fs.readSync(0, bytes, filled, length - filled);
    if (count === 0) process.exit(0);
    filled += count;
  }
  return bytes;
}

const readCount = () => new Uint32Array(read(4).buffer)[0];

function write(array) {
  for (let done = 0; done < array.byteLength; ) {
    done += fs.writeSync(1, array, done, array.byteLength - done);
  }
}

function send(header, arrays = []) {
  const parts = [Buffer.from(JSON.stringify(header)), ...arrays];
  write(Uint32Array.of(parts.length));
  for (const part of parts) {
    write(Uint32Array.of(part.byteLength));
    write(part);
  }
}

async function answer(request, parts) {
  for (const id of request.release) {
    await sessions.get(id).release();
    sessions.delete(id);
  }
  if (!request.tensors) {
    const options = { executionProviders: ["wasm"], logSeverityLevel: 3 };
    sessions.set(request.session, await ort.InferenceSession.create(parts[0], options));
    return send({ tensors: [] });
  }
  const feeds = request.tensors.map(({ name, type, dims }, i) => [
    name,
    new ort.Tensor(type, new ARRAYS[type](parts[i].buffer), dims),
  ]);
  const outputs = Object.entries(await sessions.get(request.session).run(Object.fromEntries(feeds)));
  send(
    { tensors: outputs.map(([name, { type, dims }]) => ({ name, type, dims })) },
    outputs.map(([, tensor]) => tensor.data),
  );
}

async function serve() {
  send({ version: ort.env.versions.web, node: process.version });
  for (;;) {
    const [header, ...parts] = Array.from({ length: readCount() }, () => read(readCount()));
    try {
      await answer(JSON.parse(Buffer.from(header)), parts);
    } catch (error) {
      send({ error: String(error?.message ?? error) });
    }
  }
}

serve();
