// Runs ONNX models on onnxruntime-web for the Go tests, one JSON request a line.
const fs = require("node:fs");
const readline = require("node:readline");
const ort = require("onnxruntime-web");

ort.env.wasm.numThreads = 1;
const sessions = new Map();

async function answer({ model, inputs, outputs }) {
  if (!sessions.has(model)) {
    sessions.set(model, await ort.InferenceSession.create(fs.readFileSync(model)));
  }
  const feeds = {};
  for (const { name, file, shape } of inputs) {
    const bytes = new Uint8Array(fs.readFileSync(file));
    feeds[name] = new ort.Tensor("float32", new Float32Array(bytes.buffer), shape);
  }
  const results = await sessions.get(model).run(feeds);
  for (const { name, file, shape } of outputs) {
    if (String(results[name].dims) !== String(shape)) {
      throw new Error(`${name} has the shape ${results[name].dims}`);
    }
    fs.writeFileSync(file, results[name].data);
  }
}

async function serve() {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    console.log(JSON.stringify(await answer(JSON.parse(line)).then(() => "", String)));
  }
}

serve();
