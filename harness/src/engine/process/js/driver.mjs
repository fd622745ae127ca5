// Serves tailcheck's requests through the WebAssembly JavaScript API, on node, bun and deno.
// protocol.rs declares the same messages.

// Importing "node:process" would open standard input as a stream, which makes it non-blocking.
import { Buffer } from "node:buffer";
import { readSync, writeSync } from "node:fs";
import { setImmediate } from "node:timers/promises";

/**
 * @typedef {"i32" | "i64" | "f32" | "f64"} NumberType
 * @typedef {{ behavior: "print" | "trap" | "mix" | "call", params: NumberType[], results: NumberType[] }} Host
 * @typedef {{ instance: number, export: string }} Export
 * @typedef {{ module: string, name: string } & ({ from: "export" } & Export | { from: "host" } & Host)} Import
 * @typedef {{ type: "number" | "bigint", value: string }
 *   | { type: "host", value: number }
 *   | { type: "null" | "function" | "struct" | "array" }} JsValue
 * @typedef {{ op: "greet", trapper: number[], classifier: number[] }
 *   | { op: "compile" }
 *   | { op: "instantiate", module: number, imports: Import[] }
 *   | { op: "bridge" } & Export
 *   | { op: "invoke", args: JsValue[], results: number } & Export
 *   | { op: "get" } & Export} Question
 * @typedef {{ version: string } | { made: number } | { values: JsValue[] }
 *   | "exception" | "host-trap" | { error: { name: string, message: string } }} Reply
 */

const MAX_BRIDGES = 512;

/** What a script calls `(ref.extern N)`. */
class HostObject {
  /** @param {number} number */
  constructor(number) {
    this.number = number;
  }
}

/** Everything that one case has made. */
class Store {
  /** @type {WebAssembly.Module[]} */
  modules = [];
  /** @type {WebAssembly.Exports[]} */
  instances = [];
  /** @type {Map<number, HostObject>} */
  objects = new Map();
  /** The error with which a host function last trapped. @type {unknown} */
  hostTrap;
}

let store = new Store();
/** Compiled bridges, by their bytes. @type {Map<string, WebAssembly.Module>} */
const bridges = new Map();
/** @type {Function} */
let trap;
/** @type {Function} */
let isStruct;
const scratch = new DataView(new ArrayBuffer(8));

/**
 * The only function of a module, which is compiled at the first call.
 * @param {number[]} bytes
 */
function lazyFunction(bytes) {
  /** @type {Function | undefined} */
  let compiled;
  return (/** @type {unknown} */ argument) => {
    compiled ??= /** @type {Function} */ (
      Object.values(new WebAssembly.Instance(new WebAssembly.Module(new Uint8Array(bytes))).exports)[0]
    );
    return compiled(argument);
  };
}

/** @param {JsValue} value */
function decode(value) {
  switch (value.type) {
    case "number":
      scratch.setBigUint64(0, BigInt(value.value));
      return scratch.getFloat64(0);
    case "bigint":
      return BigInt(value.value);
    case "host":
      if (!store.objects.has(value.value)) store.objects.set(value.value, new HostObject(value.value));
      return store.objects.get(value.value);
    default:
      return null;
  }
}

/**
 * @param {unknown} value
 * @returns {JsValue}
 */
function encode(value) {
  if (typeof value === "number") return { type: "number", value: String(bitsOf(value, "f64")) };
  if (typeof value === "bigint") return { type: "bigint", value: String(value) };
  if (typeof value === "function") return { type: "function" };
  if (value === null) return { type: "null" };
  if (value instanceof HostObject) return { type: "host", value: value.number };
  return { type: isStruct(value) ? "struct" : "array" };
}

/**
 * A number's bits, zero-extended.
 * @param {number | bigint} value
 * @param {NumberType} type
 */
function bitsOf(value, type) {
  if (typeof value === "bigint") return BigInt.asUintN(64, value);
  switch (type) {
    case "f32":
      scratch.setFloat32(0, value);
      return BigInt(scratch.getUint32(0));
    case "f64":
      scratch.setFloat64(0, value);
      return scratch.getBigUint64(0);
    default:
      return BigInt(value >>> 0);
  }
}

/** @param {number | bigint} value */
function scrub(value) {
  return Number.isNaN(value) ? 0 : value;
}

/**
 * @param {bigint} sum
 * @param {bigint} bits
 */
function absorb(sum, bits) {
  const product = BigInt.asUintN(64, (sum ^ bits) * 0x9e3779b97f4a7c15n);
  return BigInt.asUintN(64, ((product << 31n) | (product >> 33n)) + 1n);
}

/**
 * The results of a `mix` function, as `host::Function::mix` defines them.
 * @param {Host} host
 * @param {(number | bigint)[]} args
 */
function mix({ params, results }, args) {
  let sum = params.reduce((sum, type, i) => absorb(sum, bitsOf(scrub(args[i]), type)), 0n);
  const values = results.map((type) => {
    sum = absorb(sum, 0n);
    if (type === "i64") return BigInt.asIntN(64, sum);
    return Number(type === "i32" ? BigInt.asIntN(32, sum) : BigInt.asUintN(16, sum));
  });
  return values.length > 1 ? values : values[0];
}

/**
 * @param {Host} host
 * @returns {Function}
 */
function hostFunction(host) {
  switch (host.behavior) {
    case "print":
      return () => {};
    case "trap":
      return () => {
        try {
          trap();
        } catch (error) {
          if (error instanceof WebAssembly.RuntimeError) store.hostTrap = error;
          throw error;
        }
      };
    case "mix":
      return (/** @type {(number | bigint)[]} */ ...args) => mix(host, args);
    case "call":
      return (/** @type {Function} */ callee, /** @type {(number | bigint)[]} */ ...args) => {
        const returned = callee(...args.map(scrub));
        return host.results.length > 1 ? returned.map(scrub) : scrub(returned);
      };
  }
}

/** @param {Export} place */
function exported(place) {
  return store.instances[place.instance][place.export];
}

/**
 * @param {WebAssembly.Module} module
 * @param {Import[]} imports
 * @returns {Reply}
 */
function instantiate(module, imports) {
  // Without prototypes, so that "__proto__" is a name like any other.
  /** @type {WebAssembly.Imports} */
  const object = Object.create(null);
  for (const entry of imports) {
    object[entry.module] ??= Object.create(null);
    object[entry.module][entry.name] = entry.from === "export" ? exported(entry) : hostFunction(entry);
  }
  return { made: store.instances.push(new WebAssembly.Instance(module, object).exports) - 1 };
}

/** @param {Buffer<ArrayBuffer>} wasm */
function compileBridge(wasm) {
  const key = wasm.toString("latin1");
  const module = bridges.get(key) ?? new WebAssembly.Module(wasm);
  if (bridges.size === MAX_BRIDGES) bridges.clear();
  bridges.set(key, module);
  return module;
}

function version() {
  const { bun, deno, node, v8 } = process.versions;
  return bun ? `bun ${bun}` : `${deno ? `deno ${deno}` : `node ${node}`} (V8 ${v8})`;
}

/**
 * @param {Question} question
 * @param {Buffer<ArrayBuffer>} wasm
 * @returns {Reply}
 */
function answer(question, wasm) {
  switch (question.op) {
    case "greet":
      trap = lazyFunction(question.trapper);
      isStruct = lazyFunction(question.classifier);
      return { version: version() };
    case "compile":
      return { made: store.modules.push(new WebAssembly.Module(wasm)) - 1 };
    case "instantiate":
      return instantiate(store.modules[question.module], question.imports);
    case "bridge":
      return instantiate(compileBridge(wasm), [{ ...question, from: "export", module: "bridge", name: "bridge" }]);
    case "invoke": {
      const returned = /** @type {Function} */ (exported(question))(...question.args.map(decode));
      const values = question.results > 1 ? returned : question.results === 1 ? [returned] : [];
      return { values: values.map(encode) };
    }
    case "get":
      return { values: [encode(/** @type {WebAssembly.Global} */ (exported(question)).value)] };
  }
}

/**
 * @param {unknown} thrown
 * @returns {Reply}
 */
function describe(thrown) {
  if (thrown === store.hostTrap) return "host-trap";
  if (Object.prototype.toString.call(thrown) === "[object WebAssembly.Exception]") return "exception";
  const { name, message } = thrown instanceof Error ? thrown : { name: typeof thrown, message: "was thrown" };
  return { error: { name, message } };
}

/**
 * Repeats a read or a write that found its pipe non-blocking, as a preloaded script can leave it.
 * @param {() => number} transfer
 */
function blocking(transfer) {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if (/** @type {NodeJS.ErrnoException} */ (error).code !== "EAGAIN") throw error;
    }
  }
}

/**
 * Exits when tailcheck has closed the pipe.
 * @param {number} length
 */
function read(length) {
  const bytes = Buffer.alloc(length);
  for (let done = 0; done < length; ) {
    const count = blocking(() => readSync(0, bytes, done, length - done, null));
    if (count === 0) process.exit(0);
    done += count;
  }
  return bytes;
}

/** @param {Reply} reply */
function write(reply) {
  const line = Buffer.from(`\n@tailcheck ${JSON.stringify(reply)}\n`);
  for (let done = 0; done < line.length; ) done += blocking(() => writeSync(1, line, done));
}

for (;;) {
  const lengths = read(8);
  const jsonLength = lengths.readUInt32LE(0);
  const body = read(jsonLength + lengths.readUInt32LE(4));
  /** @type {Question | { op: "reset" }} */
  const request = JSON.parse(body.toString("utf8", 0, jsonLength));
  if (request.op === "reset") {
    store = new Store();
    // Runtimes free compiled code and finish collections from the event loop.
    await setImmediate();
    continue;
  }
  let reply;
  try {
    reply = answer(request, body.subarray(jsonLength));
  } catch (thrown) {
    reply = describe(thrown);
  }
  write(reply);
}
