// An adapter for the WebAssembly JavaScript API. It speaks the protocol of docs/protocol.md.
"use strict";

/** @typedef {number | bigint} Numeric */

/** What a script calls `(ref.extern N)`. */
class HostObject {
  /** @param {string} number */
  constructor(number) {
    this.number = number;
  }
}

/** Everything that one case has made. */
class Store {
  /** @type {Map<string, WebAssembly.Module>} */
  definitions = new Map();
  /** @type {Map<string, WebAssembly.Exports>} */
  instances = new Map();
  /** The import object. It has no prototype, so that "__proto__" is a name like any other. */
  registered = Object.assign(Object.create(null), {
    tailcheck: new Proxy({}, { get: (_, name) => hostImport(String(name)) }),
  });
  /** @type {Map<string, HostObject>} */
  objects = new Map();
  /** The error with which a host function last trapped. @type {unknown} */
  hostTrap = Symbol("none");
  /** What host functions have thrown. @type {Set<unknown>} */
  raised = new Set();
  /** How many calls of the host have collected garbage. */
  collections = 0;
  /** The case's settings. @type {Record<string, string>} */
  settings = Object.create(null);
  /** The JavaScript function that calls each export. @type {Map<Function, { call: Function, calls: number }>} */
  callers = new Map();
  /** The exports that have been called. @type {Set<Function>} */
  called = new Set();
}

/** Each shell has globals of its own. @type {Record<string, any>} */
const globals = globalThis;

/** JSPI, where it is on. @type {{ Suspending?: new (body: Function) => unknown, promising: (f: Function) => Function }} */
const jspi = globals.WebAssembly ?? {};

/**
 * One of V8's intrinsics, if the runtime lets scripts use them.
 * @param {string} name
 * @returns {((f: Function) => unknown) | undefined}
 */
function intrinsic(name) {
  try {
    return /** @type {(f: Function) => unknown} */ (new Function("f", `return %${name}(f)`));
  } catch {
    return undefined;
  }
}

/** The first bytes of every module. */
const HEADER = "x0061736d01000000";

let store = new Store();
const scratch = new DataView(new ArrayBuffer(8));

/** @param {string} word */
function bytesOf(word) {
  const digit = (/** @type {number} */ at) => (word.charCodeAt(at) & 15) + (word.charCodeAt(at) >> 6) * 9;
  const bytes = new Uint8Array(word.length >> 1);
  for (let i = 0; i < bytes.length; i++) bytes[i] = digit(2 * i + 1) * 16 + digit(2 * i + 2);
  return bytes;
}

/** @param {string} word */
function nameOf(word) {
  return decodeURIComponent(word.slice(1).replace(/../g, "%$&"));
}

/**
 * The function "f" of a module with these sections, which is compiled at the first call.
 * @param {string} sections
 */
function wasmFunction(sections) {
  /** @type {Function | undefined} */
  let compiled;
  return (/** @type {unknown} */ argument = null) => {
    compiled ??= /** @type {Function} */ (
      new WebAssembly.Instance(new WebAssembly.Module(bytesOf(HEADER + sections))).exports.f
    );
    return compiled(argument);
  };
}

// Wasm can catch whatever JavaScript throws, except a trap. So a host function traps by calling this:
// (func (unreachable))
const trap = wasmFunction("01040160000003020100070501016600000a05010300000b");

// JavaScript cannot tell a structure from an array:
// (func (param anyref) (result i32) (ref.test (ref struct) (local.get 0)))
const isStruct = wasmFunction("01060160016e017f03020100070501016600000a090107002000fb146b0b");

// Under --wasm-lazy-validation, V8 accepts an invalid body and refuses to run it. Only from an engine
// that does both is the verdict of `validate` taken for that of compiling: (func (result i32))
const validatesLazily = (() => {
  let accepted = false;
  try {
    const module = new WebAssembly.Module(bytesOf(`${HEADER}0105016000017f03020100070501016600000a040102000b`));
    accepted = true;
    /** @type {Function} */ (new WebAssembly.Instance(module).exports.f)();
  } catch (error) {
    return accepted && error instanceof WebAssembly.CompileError;
  }
  return false;
})();

/** @param {string} word */
function compile(word) {
  const bytes = bytesOf(word);
  const module = new WebAssembly.Module(bytes);
  if (validatesLazily && !WebAssembly.validate(bytes)) throw new WebAssembly.CompileError("it does not validate");
  return module;
}

/** @param {string} word */
function decode(word) {
  const [type, digits] = word.split(":");
  if (type === "null") return null;
  if (type === "extern" || type === "host") {
    if (!store.objects.has(digits)) store.objects.set(digits, new HostObject(digits));
    return store.objects.get(digits);
  }
  scratch.setBigUint64(0, BigInt(`0x${digits}`));
  if (type === "i32") return scratch.getInt32(4);
  if (type === "f32") return scratch.getFloat32(4);
  return type === "i64" ? scratch.getBigInt64(0) : scratch.getFloat64(0);
}

/** @param {unknown} value */
function encode(value) {
  if (typeof value === "number") return `f64:${bitsOf(value, "F").toString(16)}`;
  if (typeof value === "bigint") return `i64:${bitsOf(value, "I").toString(16)}`;
  if (typeof value === "function") return "func";
  if (value === null) return "null";
  if (value instanceof HostObject) return `extern:${value.number}`;
  return isStruct(value) ? "struct" : "array";
}

/**
 * A number's bits, zero-extended.
 * @param {Numeric} value
 * @param {string} type Its letter in the name of a host function.
 */
function bitsOf(value, type) {
  if (typeof value === "bigint") return BigInt.asUintN(64, value);
  switch (type) {
    case "f":
      scratch.setFloat32(0, value);
      return BigInt(scratch.getUint32(0));
    case "F":
      scratch.setFloat64(0, value);
      return scratch.getBigUint64(0);
    default:
      return BigInt(value >>> 0);
  }
}

/** @template T @param {T} value */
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

/** JavaScript can throw any value, and engines wrap each kind in their own way. */
const THROWN = [{}, 7, null, "words", undefined];

/** So many calls of the host collect in a case. The last collects all generations. */
const COLLECTIONS = 12;

/** A page cannot ask for a collection, so it fills the young generation. @type {(isFull: boolean) => unknown} */
let collect = () => (globals.garbage = Array.from({ length: 20000 }, (_, index) => ({ index })));

/** With the setting `host-collects=on`, a collector finds the frames of Wasm that wait for the host. */
function collectIfAsked() {
  if (store.settings["host-collects"] === "on" && store.collections < COLLECTIONS) {
    collect(++store.collections === COLLECTIONS);
  }
}

/** @param {string} name Such as `mix_iF_I`. */
function hostFunction(name) {
  const [family, params, results] = name.split("_");
  if (family === "mix") {
    return (/** @type {Numeric[]} */ ...args) => {
      collectIfAsked();
      let sum = [...params].reduce((sum, type, i) => absorb(sum, bitsOf(scrub(args[i]), type)), 0n);
      const values = [...results].map((type) => {
        sum = absorb(sum, 0n);
        if (type === "I") return BigInt.asIntN(64, sum);
        return Number(type === "i" ? BigInt.asIntN(32, sum) : BigInt.asUintN(16, sum));
      });
      return values.length > 1 ? values : values[0];
    };
  }
  if (family === "call" || family === "relay" || family === "raise") {
    const finish = (/** @type {any} */ returned) => {
      collectIfAsked();
      if (family !== "raise") return results.length > 1 ? returned.map(scrub) : scrub(returned);
      const thrown = THROWN[name.length % THROWN.length];
      store.raised.add(thrown);
      throw thrown;
    };
    return (/** @type {Function} */ callee, /** @type {unknown[]} */ ...args) => {
      collectIfAsked();
      return store.settings.caller === "suspending"
        ? jspi.promising(callee)(...args.map(scrub)).then(finish)
        : finish(callee(...args.map(scrub)));
    };
  }
  return () => {
    try {
      trap();
    } catch (error) {
      if (error instanceof WebAssembly.RuntimeError) store.hostTrap = error;
      throw error;
    }
  };
}

/**
 * With the setting `caller=suspending`, each call of the host suspends the Wasm stack. A trap stays where it is.
 * @param {string} name
 */
function hostImport(name) {
  const body = /** @type {Function} */ (hostFunction(name));
  if (store.settings.caller !== "suspending" || !jspi.Suspending || name.startsWith("trap")) return body;
  return new jspi.Suspending((/** @type {unknown[]} */ ...args) => Promise.resolve(body(...args)));
}

let generatedCallers = 0;

/**
 * Calls an export as the setting `caller` asks. An `optimized` one is JavaScript of its own for each export. It is
 * compiled after its first call, when V8 knows the callee and can inline it.
 * @param {Function} callee
 * @param {unknown[]} args
 */
function callExport(callee, args) {
  if (store.settings.caller === "suspending") return jspi.promising(callee)(...args);
  if (store.settings.caller !== "optimized") return callee(...args);
  let caller = store.callers.get(callee);
  if (!caller) {
    const params = args.map((_, index) => `a${index}`).join();
    const source = `return function caller${generatedCallers++}(times, ${params}) {
      let result;
      for (let turn = 0; turn < times; turn++) try { result = callee(${params}); } catch (thrown) { throw thrown; }
      return result;
    }`;
    caller = { call: new Function("callee", source)(callee), calls: 0 };
    store.callers.set(callee, caller);
  }
  intrinsic("PrepareFunctionForOptimization")?.(caller.call);
  if (caller.calls++ > 0) intrinsic("OptimizeFunctionOnNextCall")?.(caller.call);
  return caller.call(1, ...args);
}

/** The line that says whether the case's code is in the tier that it asked for, if the engine can tell. */
function reachedTier() {
  const { tier } = store.settings;
  const isInTier = tier && intrinsic(tier === "baseline" ? "IsLiftoffFunction" : "IsTurboFanFunction");
  if (!isInTier || tier === "default") return "";
  return `@tailcheck reached ${[...store.called].some(isInTier)}\n`;
}

/** @param {unknown} returned */
function resultLine(returned) {
  const values = Array.isArray(returned) ? returned : returned === undefined ? [] : [returned];
  return ["ok", ...values.map(encode)].join(" ");
}

/**
 * @param {string[]} request
 * @returns {string | Promise<string>}
 */
function perform([verb, id, operand, ...args]) {
  if (verb === "define") {
    store.definitions.set(id, compile(operand));
    return "ok";
  }
  if (verb === "module" || verb === "instantiate") {
    const module = verb === "module" ? compile(operand) : store.definitions.get(operand);
    if (!module) return "not-run";
    store.instances.set(id, new WebAssembly.Instance(module, store.registered).exports);
    return "ok";
  }
  const [exports, name] = [store.instances.get(id), nameOf(operand)];
  if (verb === "register") store.registered[name] = exports ?? Object.create(null);
  if (!exports) return "not-run";
  if (verb === "register") return "ok";
  if (verb === "get") return resultLine(/** @type {WebAssembly.Global} */ (exports[name]).value);
  const callee = /** @type {Function} */ (exports[name]);
  store.called.add(callee);
  const returned = callExport(callee, args.map(decode));
  return store.settings.caller === "suspending" ? returned.then(resultLine) : resultLine(returned);
}

/** @param {unknown} thrown */
function describe(thrown) {
  if (thrown === store.hostTrap) return "trap:host-trap host trap";
  if (store.raised.has(thrown)) return "exception";
  if (Object.prototype.toString.call(thrown) === "[object WebAssembly.Exception]") return "exception";
  // When SpiderMonkey has no memory for an error, it throws the words alone.
  if (thrown === "out of memory") return `limit ${thrown}`;
  const { name, message } = thrown instanceof Error ? thrown : { name: typeof thrown, message: "was thrown" };
  // JavaScriptCore goes on to quote the driver.
  const words = message.split(" (evaluating '")[0].replace(/\s+/g, " ");
  if (name === "CompileError") return `rejected ${words}`;
  if (name === "LinkError") return `unlinkable ${words}`;
  if (name === "RuntimeError") return `trap ${words}`;
  if (name === "RangeError" || name === "InternalError") {
    if (/call stack|stack overflow|recursion/i.test(words)) return "exhausted";
    if (/memory|table|alloc|limit|too (large|big)/i.test(words)) return `limit ${words}`;
  }
  // The JavaScript API throws nothing else on what tailcheck asks of it.
  return `crash the JavaScript API threw ${name}: ${words}`;
}

/**
 * @param {string} line A request.
 * @param {string} version
 */
async function answer(line, version) {
  const request = line.split(" ");
  if (request[0] === "tailcheck") {
    const callers = ["direct", intrinsic("OptimizeFunctionOnNextCall") && "optimized", jspi.Suspending && "suspending"];
    const knobs = [`knob caller ${callers.filter(Boolean).join(" ")}`, "knob host-collects off on"];
    return ["carries ref relay raise", ...knobs, `ready 1 ${version}`].map((reply) => `@tailcheck ${reply}`).join("\n");
  }
  if (request[0] === "set") {
    store.settings[request[1]] = request[2];
    if (request[1] === "caller" && request[2] === "suspending" && !jspi.Suspending) store.settings.caller = "direct";
    return "";
  }
  if (request[0] === "end") {
    const reached = reachedTier();
    store = new Store();
    return `${reached}@tailcheck done`;
  }
  try {
    return `@tailcheck ${await perform(request)}`;
  } catch (thrown) {
    return `@tailcheck ${describe(thrown)}`;
  }
}

/**
 * @typedef {object} Host What the driver needs from the program that runs it.
 * @property {string} version
 * @property {() => string} readLine Gives an empty line at the end of the input.
 * @property {(line: string) => void} writeLine
 * @property {() => unknown} idle Lets the event loop run, from which compiled code is freed.
 */

/** @param {Host} host */
async function serve(host) {
  for (let line; (line = host.readLine()); ) {
    const reply = await answer(line, host.version);
    if (reply) host.writeLine(reply);
    if (line === "end") await host.idle();
  }
}

/** @returns {Promise<Host>} node, bun or deno. */
async function runtime() {
  // Importing "node:process" would open standard input as a stream, which makes it non-blocking.
  const [{ Buffer }, fs] = [await import("node:buffer"), await import("node:fs")];
  // A preloaded script may have done just that.
  const blocking = (/** @type {() => number} */ transfer) => {
    for (;;) {
      try {
        return transfer();
      } catch (error) {
        if (/** @type {NodeJS.ErrnoException} */ (error).code !== "EAGAIN") throw error;
      }
    }
  };
  const chunk = Buffer.alloc(1 << 16);
  let unread = "";
  const { bun, deno, node, v8 } = process.versions;
  if (bun) {
    collect = (isFull) => globals.Bun.gc(isFull);
  } else if (!deno) {
    (await import("node:v8")).setFlagsFromString("--allow-natives-syntax --expose-gc");
    const gc = (await import("node:vm")).runInNewContext("globalThis.gc");
    if (gc) collect = (isFull) => gc({ type: isFull ? "major" : "minor" });
  }
  return {
    version: bun ? `bun ${bun}` : `${deno ? `deno ${deno}` : `node ${node}`} (V8 ${v8})`,
    readLine() {
      let line = "";
      while (!unread.includes("\n")) {
        line += unread;
        unread = chunk.toString("latin1", 0, blocking(() => fs.readSync(0, chunk, 0, chunk.length, null)));
        if (!unread) return "";
      }
      const end = unread.indexOf("\n");
      [line, unread] = [line + unread.slice(0, end), unread.slice(end + 1)];
      return line;
    },
    writeLine(line) {
      const bytes = Buffer.from(`${line}\n`);
      for (let done = 0; done < bytes.length; ) done += blocking(() => fs.writeSync(1, bytes, done));
    },
    idle: (await import("node:timers/promises")).setImmediate,
  };
}

/** @returns {Host} jsc, d8, or SpiderMonkey's js. */
function shell() {
  const name = globals.InternalError ? "SpiderMonkey" : globals.d8 ? "V8" : "JavaScriptCore";
  const minor = globals.edenGC ?? globals.minorgc;
  if (minor) collect = (isFull) => (isFull ? globals.gc() : minor());
  return {
    version: `${name} shell ${globals.version?.() ?? ""}`.trim(),
    readLine: () => globals.readline(),
    writeLine: (line) => globals.print(line),
    idle: () => globals.setTimeout && new Promise((resolve) => setTimeout(resolve, 0)),
  };
}

/** @returns {Host} pmjs, which is SpiderMonkey in a Python process. */
function pythonMonkey() {
  const python = (/** @type {string} */ expression) => globals.python.eval(expression);
  return {
    version: `PythonMonkey ${python("__import__('pythonmonkey').__version__")} (SpiderMonkey)`,
    readLine: python("lambda: __import__('sys').stdin.readline().rstrip()"),
    writeLine: python("lambda line: print(line, flush=True)"),
    idle() {},
  };
}

/** Answers each message of the server that this page came from. */
function servePage() {
  const version = navigator.userAgent.match(/(Firefox|Chrome)\/\d+/)?.[0].replace("/", " ") ?? "a browser";
  const socket = new WebSocket(`ws://${location.host}${location.pathname}socket`);
  let answered = Promise.resolve();
  socket.onmessage = ({ data }) => {
    // The server waits for an answer to each request, so `set` gets an empty one.
    answered = answered.then(() => answer(data, version)).then((reply) => socket.send(reply));
  };
}

if (globals.document) {
  servePage();
} else if (globals.process?.versions) {
  runtime().then(serve);
} else if (globals.python) {
  serve(pythonMonkey());
} else if (globals.readline) {
  // jsc would drop a rejected promise without a word.
  serve(shell()).catch((error) => globals.print(error));
} else {
  throw new Error("tailcheck's driver can read no input here: it needs `readline`, or node's modules");
}
