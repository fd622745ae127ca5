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

/** The same exports, with a JavaScript function around each function. @param {WebAssembly.Exports} exports */
function asHost(exports) {
  const wrap = (/** @type {unknown} */ value) =>
    typeof value === "function" ? (/** @type {unknown[]} */ ...args) => value(...args) : value;
  return Object.fromEntries(Object.entries(exports).map(([name, value]) => [name, wrap(value)]));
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
