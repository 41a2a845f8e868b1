// Building and updating elements. Text from the run only ever goes in as text.

export function element(tag, className = "", text = "") {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.textContent = text;
  return made;
}

export function fromTemplate(id) {
  return document.getElementById(id).content.firstElementChild.cloneNode(true);
}

// Writing the same text again would cost a layout, for each of hundreds of tiles.
export function setText(target, text) {
  if (target.textContent !== String(text)) target.textContent = text;
}

export function setData(target, name, value) {
  if (target.dataset[name] !== String(value)) target.dataset[name] = value;
}

const shown = new WeakMap();

// Rebuild a list only when its items have changed, so that a link in it stays under the pointer.
export function setList(target, items, build) {
  const key = JSON.stringify(items);
  if (shown.get(target) === key) return;
  shown.set(target, key);
  target.replaceChildren(...items.map(build));
}

export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

// A cleared canvas that has the screen's own resolution, to be drawn on in CSS pixels.
export function blank(canvas, width, height) {
  const [across, down] = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  return pen;
}
