// The connection to the run: one response that never ends, with a JSON message on each line.

// The ward is sent twice a second. One that is older than this no longer says how the beds are.
const STALE_MS = 2500;
const RETRY_MS = 1000;

const REFUSED = "The token was refused. Reload the page to enter it again";

export class Link {
  #abort = new AbortController();

  // `onMessage` gets each message, `onLoss` the reason whenever they stop, and `onNoBed` nothing.
  constructor(handlers) {
    Object.assign(this, handlers);
  }

  // Follow the ward, and one bed of it unless that is null. This goes on trying until `close`.
  async follow(bed) {
    this.close();
    const { signal } = (this.#abort = new AbortController());
    let farewell = "";
    while (!signal.aborted) {
      const reason = await this.#listen(bed, signal).catch(() => "");
      if (signal.aborted) return;
      farewell = reason || (this.heard ? "" : farewell);
      this.onLoss(farewell || "No connection to the run");
      await new Promise((wake) => setTimeout(wake, RETRY_MS));
    }
  }

  close() {
    this.#abort.abort();
  }

  async #listen(bed, closed) {
    const stale = new AbortController();
    let watchdog = setTimeout(() => stale.abort(), STALE_MS);
    let quickest = Infinity;
    this.heard = false;
    try {
      const response = await fetch(address(bed), { signal: AbortSignal.any([closed, stale.signal]) });
      if (response.status === 404 && bed !== null) return this.onNoBed();
      if (!response.ok) return response.status === 401 ? REFUSED : (await response.json()).error;

      for await (const message of messages(response.body)) {
        if (message.end) return message.end;
        if (message.ward) {
          // The two clocks need not agree: a frame is as late as it took longer than the quickest one.
          const underway = performance.now() - 1000 * message.clock_s;
          quickest = Math.min(quickest, underway);
          if (underway - quickest > STALE_MS) return "";
          clearTimeout(watchdog);
          watchdog = setTimeout(() => stale.abort(), STALE_MS - (underway - quickest));
          this.heard = true;
        }
        this.onMessage(message);
      }
      return "";
    } finally {
      clearTimeout(watchdog);
      stale.abort();
    }
  }
}

// Relative, so that the page works behind a proxy, and without the credentials that the page's own address may have.
function address(bed) {
  const url = new URL("api/v1/live", location.origin + location.pathname);
  if (bed !== null) url.searchParams.set("bed", bed);
  return url;
}

async function* messages(body) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const lines = (rest + part.value).split("\n");
    rest = lines.pop();
    for (const line of lines) if (line) yield JSON.parse(line);
  }
}
