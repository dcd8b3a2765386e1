// Undoes packing.py: every packed array within a JSON value becomes a typed array.

const ARRAYS = {
  u1: Uint8Array,
  u2: Uint16Array,
  u4: Uint32Array,
  f4: Float32Array,
  f8: Float64Array,
};

async function inflate({ packed, data }) {
  const text = atob(data);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new ARRAYS[packed](await new Response(stream).arrayBuffer());
}

export async function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (Object.hasOwn(ARRAYS, value.packed)) return inflate(value);
  const inner = Object.keys(value).filter((key) => typeof value[key] === "object");
  await Promise.all(inner.map(async (key) => (value[key] = await unpack(value[key]))));
  return value;
}

/** What pages.py put into the page. */
export function pageData() {
  return unpack(JSON.parse(document.getElementById("data").textContent));
}
