// Zooming and panning the network: by its buttons, by dragging, or by Ctrl and the wheel.

import { byId, clamp } from "phasetree/dom";

const MARGIN_PX = 30, MOST_ZOOM = 64, DRAG_PX = 5;

export class Viewport {
  /** `places` are centred on 0. `redraw` is called after each change. */
  constructor(svg, places, redraw) {
    this.redraw = redraw;
    this.extent = [0, 1].map((axis) =>
      places.reduce((most, value, i) => (i % 2 === axis ? Math.max(most, 2 * value) : most), 0.01),
    );
    this.zoom = 1;
    this.centre = [0, 0];
    this.svg = svg;
    byId("zoom-in").onclick = () => this.zoomBy(1.6);
    byId("zoom-out").onclick = () => this.zoomBy(1 / 1.6);
    svg.onwheel = (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      this.zoomBy(Math.exp(-clamp(event.deltaY, -40, 40) / 100));
    };
    svg.onpointerdown = (event) => this.grab(event);
    svg.onpointermove = (event) => this.drag(event);
    this.observer = new ResizeObserver(() => this.change());
    this.observer.observe(svg);
  }

  close() {
    this.observer.disconnect();
  }

  toPixels(x, y) {
    return [
      this.width / 2 + (x - this.centre[0]) * this.scale,
      this.height / 2 - (y - this.centre[1]) * this.scale,
    ];
  }

  inSight([x, y]) {
    return x > 0 && x < this.width && y > 0 && y < this.height;
  }

  moveTo(x, y) {
    this.centre = [x, y];
    this.change();
  }

  zoomBy(factor) {
    this.zoom = clamp(this.zoom * factor, 1, MOST_ZOOM);
    this.change();
  }

  grab(event) {
    this.dragged = false;
    this.grabbed = { x: event.clientX, y: event.clientY, centre: this.centre };
  }

  drag(event) {
    if (!event.buttons || !this.grabbed || this.zoom === 1) return;
    const [dx, dy] = [event.clientX - this.grabbed.x, event.clientY - this.grabbed.y];
    this.dragged ||= Math.hypot(dx, dy) > DRAG_PX;
    const [x, y] = this.grabbed.centre;
    if (this.dragged) this.moveTo(x - dx / this.scale, y + dy / this.scale);
  }

  change() {
    ({ width: this.width, height: this.height } = this.svg.getBoundingClientRect());
    const room = [this.width, this.height].map((length) => Math.max(length - 2 * MARGIN_PX, 1));
    this.scale = this.zoom * Math.min(room[0] / this.extent[0], room[1] / this.extent[1]);
    this.centre = this.centre.map((value, axis) => {
      const reach = (this.extent[axis] / 2) * (1 - 1 / this.zoom);
      return clamp(value, -reach, reach);
    });
    this.svg.classList.toggle("zoomed", this.zoom > 1);
    this.redraw();
  }
}
