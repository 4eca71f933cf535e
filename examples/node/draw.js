// Draws from a running fetchbitd. After `npm install` in this folder:
//
//     node draw.js ipc:///run/fetchbit.sock integers '{"low": 1, "high": 7}' 3 int8
import { decode, encode } from "@msgpack/msgpack";
import { pathToFileURL } from "node:url";
import { Request } from "zeromq";

const ARRAYS = {
  int8: Int8Array, int16: Int16Array, int32: Int32Array, int64: BigInt64Array,
  uint8: Uint8Array, uint16: Uint16Array, uint32: Uint32Array, uint64: BigUint64Array,
  float64: Float64Array,
};

export function connect(endpoint) {
  // With `correlate`, a late reply is never taken for the next one.
  const socket = new Request({ correlate: true, relaxed: true, receiveTimeout: 10_000, linger: 0 });
  socket.connect(endpoint);
  return socket;
}

// A typed array. Always give `dtype`: without it, one integer past 2^53 is rounded as it is decoded.
export async function draw(socket, law, params, size, dtype) {
  await socket.send(encode({ v: 1, op: "draw", law, params, size, dtype }));
  const [first, data] = await socket.receive();
  const { error } = decode(first);
  if (error) throw Object.assign(new Error(error.message), { code: error.code });
  return new ARRAYS[dtype](Uint8Array.from(data).buffer); // a copy, since it must be aligned
}

if (import.meta.url === pathToFileURL(process.argv[1] ?? "").href) {
  const [endpoint, law, params, size, dtype] = process.argv.slice(2);
  const socket = connect(endpoint);
  try {
    console.log((await draw(socket, law, JSON.parse(params), Number(size), dtype)).join(" "));
  } catch (error) {
    console.error(error.code === "EAGAIN" ? `no answer from ${endpoint}` : error.message);
    process.exitCode = 1;
  }
  socket.close();
}
