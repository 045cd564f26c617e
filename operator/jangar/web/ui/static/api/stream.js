// Server-sent events, resumed after any interruption. EventSource would hide the cause of an error,
// give up after a 503, and never notice a connection that has gone silent.

import { ApiError, apiUrl, open, refusal } from "./client.js";

/** The API sends something every 10 seconds. */
const SILENCE_MS = 35_000;
const RETRY_MS = [250, 1_000, 2_000, 5_000];

/**
 * Passes batches of `{type, data}` to `onEvents` until `signal` ends it.
 * Throws an error that trying again would not cure.
 */
export async function follow(path, parameters, { signal, onEvents, onConnected = () => {} }) {
  let lastId = null;
  let failures = 0;
  while (await isWatched(signal)) {
    const connection = new AbortController();
    const options = {
      headers: lastId ? { "Last-Event-ID": lastId } : {},
      signal: AbortSignal.any([signal, connection.signal]),
    };
    // A browser has six connections to an HTTP/1.1 host, so hidden tabs must give theirs back.
    document.addEventListener("visibilitychange", () => connection.abort(), options);
    try {
      for await (const blocks of read(apiUrl(path, parameters), options, connection)) {
        if (signal.aborted) return;
        failures = 0;
        onConnected(true);
        lastId = blocks.findLast((block) => block.id)?.id ?? lastId;
        deliver(blocks, onEvents);
      }
    } catch (error) {
      if (!(error instanceof ApiError && error.mayPass)) throw error;
    } finally {
      connection.abort();
    }
    if (signal.aborted || document.hidden) continue;
    onConnected(false);
    await pause(RETRY_MS[Math.min(failures++, RETRY_MS.length - 1)]);
  }
}

export function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** Waits until the tab is in the foreground. False once `signal` has ended the wait. */
export async function isWatched(signal) {
  while (document.hidden && !signal.aborted) {
    await new Promise((shown) =>
      document.addEventListener("visibilitychange", shown, { once: true }),
    );
  }
  return !signal.aborted;
}

async function* read(url, options, connection) {
  const inTime = (promise) => {
    const timer = setTimeout(() => connection.abort(), SILENCE_MS);
    return promise.finally(() => clearTimeout(timer));
  };
  const response = await inTime(open(url, options));
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ;) {
    const { done, value } = await inTime(reader.read()).catch(() => ({ done: true }));
    if (done) return;
    const blocks = (rest + value).split("\n\n");
    rest = blocks.pop();
    yield blocks.map(fieldsOf);
  }
}

function fieldsOf(block) {
  const fields = block.split("\n").map((line) => /^(\w+): ?(.*)$/s.exec(line)?.slice(1));
  return Object.fromEntries(fields.filter(Boolean));
}

function deliver(blocks, onEvents) {
  const events = blocks
    .filter((block) => block.data)
    .map((block) => ({ type: block.event ?? "message", data: JSON.parse(block.data) }));
  const failure = events.at(-1)?.type === "failure" && events.pop();
  if (events.length) onEvents(events);
  if (failure) throw refusal(failure.data.error ?? failure.data);
}
