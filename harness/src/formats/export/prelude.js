"use strict";

/** What later modules can import, by the name of its module. @type {WebAssembly.Imports} */
const imports = Object.create(null);
/** @type {object[]} */
const hostObjects = [];

/** @param {string} hex */
function compile(hex) {
  return new WebAssembly.Module(Uint8Array.from(hex.match(/../g) || [], (pair) => parseInt(pair, 16)));
}

/** @param {WebAssembly.Module} module */
function instantiate(module) {
  return new WebAssembly.Instance(module, imports).exports;
}

/** How many more calls of the host collect garbage, where the runtime has `gc` or is bun. */
let collections = 0;

/** The same exports, with a JavaScript function around each function. @param {WebAssembly.Exports} exports */
function asHost(exports) {
  /** @type {Record<string, any>} */
  const globals = globalThis;
  const wrap = (/** @type {string} */ name, /** @type {Function} */ body) => (/** @type {unknown[]} */ ...args) => {
    if (collections-- > 0) (globals.Bun?.gc ?? globals.gc)?.(true);
    try {
      return body(...args);
    } catch (error) {
      const isOwn = name.startsWith("raise") && !(error instanceof Error && !("getArg" in error));
      throw isOwn ? [{}, 7, null, "words", undefined][name.length % 5] : error;
    }
  };
  const entries = Object.entries(exports);
  return Object.fromEntries(entries.map(([name, item]) => [name, typeof item === "function" ? wrap(name, item) : item]));
}

/** @param {number} number */
function hostObject(number) {
  return hostObjects[number] || (hostObjects[number] = { number });
}

/** @param {unknown} result @param {unknown[]} expected */
function returns(result, expected) {
  const actual = expected.length > 1 && Array.isArray(result) ? result : expected.length > 0 ? [result] : [];
  if (actual.length !== expected.length || expected.some((value, index) => !Object.is(value, actual[index]))) {
    const show = (/** @type {unknown[]} */ values) => values.map((value) => (Object.is(value, -0) ? "-0" : String(value)));
    throw new Error(`expected ${show(expected)}, got ${show(actual)}`);
  }
}

/** @param {() => unknown} action @param {string[]} names The errors that are right. */
function fails(action, ...names) {
  try {
    action();
  } catch (error) {
    // What Wasm throws is no Error.
    if (names.includes(error instanceof Error && !("getArg" in error) ? error.name : "Exception")) return;
    throw error;
  }
  throw new Error(`expected ${names[0]}, but nothing was thrown`);
}
