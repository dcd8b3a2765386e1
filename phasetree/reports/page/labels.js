// Names beside the agents, wherever there is room for them.

import { shape } from "phasetree/dom";

const MOST_LABELS = 120, LONGEST = 22, HEIGHT_PX = 13, LETTER_PX = 6.6;
// Diagonals come first, since a grid's links leave those free.
const SIDES = [[1, -1], [-1, -1], [1, 1], [-1, 1], [1, 0], [-1, 0], [0, -1], [0, 1]];

const overlap = (a, b) => a.x < b.x + b.w && b.x < a.x + a.w && a.y < b.y + b.h && b.y < a.y + a.h;

function caption(scene, agent) {
  const [name, label] = [scene.names[agent], scene.labels[agent]];
  const letters = [...(label && label !== name ? `${name} ${label}` : name)];
  return letters.length > LONGEST ? `${letters.slice(0, LONGEST - 1).join("")}…` : letters.join("");
}

/** `points` are the agents' places in pixels, and `size` is their radius. */
export function labels(scene, points, size, viewport) {
  const seen = points.map((_, agent) => agent).filter((agent) => viewport.inSight(points[agent]));
  if (seen.length > Math.min(MOST_LABELS, (viewport.width * viewport.height) / 3000)) return [];
  const taken = seen.map((agent) => {
    const [x, y] = points[agent];
    return { x: x - 0.7 * size, y: y - 0.7 * size, w: 1.4 * size, h: 1.4 * size };
  });
  const free = (box) =>
    viewport.inSight([box.x, box.y]) &&
    viewport.inSight([box.x + box.w, box.y + box.h]) &&
    !taken.some((other) => overlap(box, other));

  return seen.flatMap((agent) => {
    const text = caption(scene, agent);
    const [w, h] = [text.length * LETTER_PX, HEIGHT_PX];
    const box = SIDES.map(([right, down]) => {
      const gap = (size + 3) / Math.hypot(right, down);
      const [x, y] = points[agent];
      return { x: x + right * (gap + w / 2) - w / 2, y: y + down * (gap + h / 2) - h / 2, w, h };
    }).find(free);
    if (!box) return [];
    taken.push(box);
    return [shape("text", { x: box.x + w / 2, y: box.y + h / 2 }, text)];
  });
}
