// Why a conversation has gone quiet. Its stream waits for Postgres and NATS without a word.

import { get } from "../api/client.js";
import { isWatched, pause } from "../api/stream.js";

const EVERY_MS = 3_000;

/** Calls `onChecked` every few seconds, with a sentence on what is down or with null. */
export async function watchOutages(onChecked, signal) {
  while (await isWatched(signal)) {
    try {
      onChecked(describe((await get("/outages", {}, signal)).down));
    } catch (error) {
      onChecked(null); // The stream reports a lost connection.
      if (!error.mayPass) return;
    }
    await pause(EVERY_MS);
  }
}

function describe(down) {
  if (down.length === 0) return null;
  const what = `${down.join(" and ")} ${down.length === 1 ? "is" : "are"} unavailable`;
  return `${what}. New messages will appear when ${down.length === 1 ? "it is" : "they are"} back.`;
}
