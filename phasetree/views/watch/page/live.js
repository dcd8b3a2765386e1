// The live page: fetches the run's news, and plays its moments at an even pace.

import { Circle } from "phasetree/circle";
import { Controls } from "phasetree/controls";
import { byId, clamp, element, radians, write } from "phasetree/dom";
import { History } from "phasetree/history";
import { Network } from "phasetree/network";
import { pageData } from "phasetree/packing";
import { newsAfter } from "phasetree/requests";
import { Frame, describeFrame } from "phasetree/states";

// Moments come in batches. The picture trails the newest by at most this, by the wall clock.
const TRAIL_S = 0.35;
const FRAME_MS = 33;
const RETRIES = 3,
  RETRY_MS = 700;

const setup = await pageData();
const controls = new Controls(setup);
const circle = new Circle(setup.scene, setup.fast);
const network = new Network(setup.scene, controls);
const history = new History(setup);
let queue = [];
let soFar = "unjudged"; // the verdict, were the run to end now
let clock = { model: -Infinity, wall: 0 };

function show(frame) {
  controls.show(frame);
  circle.show(frame);
  network.show(frame);
  if (!setup.spreadMatters) setState("Running", "");
  else if (soFar === "split") setState("◐ Split", "apart");
  else if (frame.spread > setup.tolerance) setState("◐ Apart", "apart");
  else if (soFar === "synchronized") setState("✓ In sync", "together");
  else setState("◐ Not settled", "apart");
  write(byId("clock"), `${frame.time.toFixed(setup.slowdown > 10 ? 3 : 1)} of ${setup.duration} s`);
  write(byId("spread-now"), `spread ${radians(frame.spread)}`);
  write(byId("network-now"), describeFrame(setup.scene, frame));
}

function setState(words, look) {
  write(byId("state"), words);
  byId("state").className = look;
}

function play() {
  const wall = performance.now();
  const newest = queue.at(-1)?.time;
  if (newest !== undefined) {
    const model = clock.model + (wall - clock.wall) / 1000 / setup.slowdown;
    clock.model = clamp(model, newest - TRAIL_S / setup.slowdown, newest);
    const due = queue.findLast((frame) => frame.time <= clock.model);
    queue = queue.filter((frame) => frame.time > clock.model);
    if (due && !document.hidden) show(due);
  }
  clock.wall = wall;
}

/** Returns the last news, or null if the run no longer answers. */
async function follow() {
  let [number, failures] = [0, 0];
  while (failures < RETRIES) {
    const news = await newsAfter(number).catch(() => null);
    if (!news) {
      failures += 1;
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
      continue;
    }
    [number, failures, soFar] = [news.number, 0, news.soFar];
    const frames = Array.from(news.film.time, (_, index) => new Frame(news.film, index));
    if (frames.length) queue = [...queue.slice(-frames.length), ...frames];
    history.add(news);
    controls.showFaults(news.faults);
    if (news.ended) return news;
  }
  return null;
}

function conclude(news) {
  controls.end();
  if (queue.length) show(queue.at(-1));
  setState(news ? "Ended" : "No contact", "");
  const unknown = news ? "The run has ended." : "The run no longer answers. It may have ended.";
  const { tone, leads } = news?.verdict ?? { tone: "partial", leads: [unknown] };
  byId("ending").className = `card verdict ${tone}`;
  byId("verdict").replaceChildren(...leads.map((line) => element("p", { class: "lead" }, line)));
  byId("ending").hidden = false;
}

const playing = setInterval(play, FRAME_MS);
document.body.dataset.ready = "";
const last = await follow();
clearInterval(playing);
conclude(last);
