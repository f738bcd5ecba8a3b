// Runs the program that `main.rs` compiles to. A panic traps, which fails the process.

import { readFileSync } from "node:fs";

const print = (start, length) =>
    console.log(new TextDecoder().decode(new Uint8Array(memory.buffer, start, length)));
const { instance } = await WebAssembly.instantiate(readFileSync(process.argv[2]), { host: { print } });
const { main, memory } = instance.exports;
process.exitCode = main(0, 0);
