// Talking to the run. The token comes from the page's own address.

import { unpack } from "phasetree/packing";

const token = new URLSearchParams(location.search).get("token");
const address = (path, query = {}) => `${path}?${new URLSearchParams({ ...query, token })}`;

/** Waits until there is some. */
export async function newsAfter(number) {
  const response = await fetch(address("/news", { after: number }));
  if (!response.ok) throw new Error(await response.text());
  return unpack(await response.json());
}

/** Gives {done} or {error}, each in words. */
export async function send(action) {
  try {
    const response = await fetch(address("/actions"), {
      method: "POST",
      body: JSON.stringify(action),
    });
    return await response.json();
  } catch {
    return { error: "the run does not answer" };
  }
}
