// The part of a conversation that the page holds: a few hundred messages around the reader, however
// long the whole is. When it reaches the end of the conversation, it is live.
//
// Order and gaps are the API's to work out. A live message that does not simply come next makes the
// excerpt load again.

import { get } from "../api/client.js";
import { follow, pause } from "../api/stream.js";
import { senderOf } from "./entries.js";

const PAGE = 300;
const MAX_MESSAGES = 500;
const RELOAD_MS = 500;
const RETRY_MS = 3_000;

export class Excerpt {
  messages = [];
  /** The `number` of each sender that is a runner, and whether it `printsText`. */
  attempts = new Map();
  /** The `correlation_id` of each message that the agent has received. */
  delivered = new Set();
  hasOlder = false;
  hasNewer = false;
  isLoading = false;

  #source;
  #reader;
  #signal;
  #current = new AbortController();
  #lastSeq = new Map();
  /** The senders whose format is known. */
  #described = new Set();

  /**
   * `reader` has `place()`, the id of the message in view or null while following the end, and
   * hears `onChanged()`, `onGrown()`, `onConnected(boolean)`, `onDelayed(error)` and
   * `onFailed(error, place)`.
   */
  constructor(source, reader, signal) {
    this.#source = source;
    this.#reader = reader;
    this.#signal = signal;
  }

  /** `place` is `{around: id}`, `{after: "start"}`, or `{}` for the end. */
  async load(place, onLoaded = () => {}) {
    const signal = this.#restart();
    this.isLoading = true;
    try {
      const page = await this.#fetch(place, signal);
      if (signal.aborted) return;
      this.#hold(page);
      this.#reader.onChanged();
      this.#reader.onConnected(true);
      onLoaded();
      if (!this.hasNewer || this.#awaitsReceipt()) await this.#goLive(page.cursor, signal);
    } catch (error) {
      if (signal.aborted) return;
      this.#hold({ messages: [], older: null, newer: null });
      this.#reader.onFailed(error, place);
    }
  }

  #restart() {
    this.#current.abort();
    this.#current = new AbortController();
    return AbortSignal.any([this.#signal, this.#current.signal]);
  }

  async #fetch(place, signal) {
    const { pages, page } = this.#source;
    for (;;) {
      try {
        return await get(pages, { ...page, ...place, limit: PAGE }, signal);
      } catch (error) {
        if (signal.aborted || !error.mayPass) throw error;
        this.#reader.onDelayed(error);
        await pause(RETRY_MS);
      }
    }
  }

  #hold({ messages, older, newer, attempts = [], delivered = [] }) {
    this.messages = messages;
    this.attempts = new Map(
      attempts.map(({ sender, number, prints_text }) => [
        sender,
        { number, printsText: prints_text },
      ]),
    );
    this.delivered = new Set(delivered);
    const telling = messages.filter((message) => namesFormat(message) || isFromAgent(message));
    this.#described = new Set(telling.map(({ sender }) => sender));
    this.hasOlder = older !== null;
    this.hasNewer = newer !== null;
    this.isLoading = false;
    const numbered = messages.filter((message) => message.seq);
    this.#lastSeq = new Map(numbered.map(({ sender, seq }) => [sender, seq]));
  }

  /** A receipt is waited for even while the messages around it are not held. */
  #awaitsReceipt() {
    return this.messages.some((each) => senderOf(each) && !this.delivered.has(each.correlation_id));
  }

  #goLive(cursor, signal) {
    return follow(
      "/events",
      { ...this.#source.scope, after: cursor },
      {
        signal,
        onConnected: this.#reader.onConnected,
        onEvents: (events) => {
          // After a restore of the database, what is held may be gone or may come again.
          if (events.some(({ type }) => type === "restored")) this.#reloadSoon();
          else this.#take(events.map(({ data }) => data));
        },
      },
    );
  }

  #take(messages) {
    const receipts = messages.filter(({ kind, attrs }) => kind === "status" && attrs.delivered);
    for (const { correlation_id } of receipts) this.delivered.add(correlation_id);
    if (this.hasNewer && !receipts.length) return;
    if (!this.hasNewer) this.#append(messages);
    if (this.hasNewer && !this.#awaitsReceipt()) this.#restart();
    this.#reader.onGrown();
  }

  #append(messages) {
    const isFollowing = this.#reader.place() === null;
    for (const message of messages) {
      if (!this.#comesNext(message)) {
        this.#reloadSoon();
        break;
      }
      if (!isFollowing && this.messages.length >= MAX_MESSAGES) {
        this.hasNewer = true;
        break;
      }
      this.messages.push(message);
      if (message.seq) this.#lastSeq.set(message.sender, message.seq);
      if (namesFormat(message)) this.#describe(message);
    }
    if (this.messages.length > MAX_MESSAGES) {
      this.messages = this.messages.slice(-PAGE);
      this.hasOlder = true;
    }
  }

  #describe({ sender, attrs: { attempt, format } }) {
    const number = Number.isInteger(attempt) ? attempt : null;
    this.attempts.set(sender, { number, printsText: format === "text" });
    this.#described.add(sender);
  }

  #comesNext(message) {
    const { timestamp, sender, seq, attrs } = message;
    const last = this.messages.at(-1);
    if (this.#source.isGeneral) return true;
    if (last?.attrs.notStored) return false;
    // An older runner does not name its format, which the API then works out.
    if (isFromAgent(message) && !this.#described.has(sender)) return false;
    // A sender's own order is that of its numbers, even if its clock went back.
    const followsItself = seq && last?.seq && last.sender === sender;
    if (last && !followsItself && Date.parse(timestamp) < Date.parse(last.timestamp)) return false;
    if (!sender) return true;
    // A final message without a number is the operator's note on an attempt with messages missing.
    return seq ? seq === (this.#lastSeq.get(sender) ?? 0) + 1 : !attrs.final;
  }

  async #reloadSoon() {
    const signal = this.#restart();
    await pause(RELOAD_MS);
    if (!signal.aborted) this.load({ around: this.#reader.place() });
  }
}

function namesFormat({ seq, attrs }) {
  return seq === 1 && typeof attrs.format === "string";
}

/** Jangar's runners name their attempt in `step_id`. */
function isFromAgent({ role, sender, step_id }) {
  return role === "assistant" && Boolean(sender) && sender === step_id;
}
