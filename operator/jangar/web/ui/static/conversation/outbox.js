// The messages that were written to a run, until its conversation shows them. They are sent in
// order, and through an outage each is tried again under one id, so the agent gets it once.

import { get, send } from "../api/client.js";
import { requestId } from "../api/ids.js";
import { pause } from "../api/stream.js";
import { runPath } from "../links.js";

const RETRY_MS = 2_000;
const MAX_MESSAGES = 20;

export class Outbox {
  /** Each is `{id, text}`, with `acceptedAt` once it is in the run's inbox. */
  #messages;
  #shown = [];
  #cause = null;
  #isSending = false;

  #run;
  #drafts;
  #listener;
  #signal;

  /** `listener` hears `onChanged(messages, cause of the wait)` and `onRefused(text, error)`. */
  constructor(run, drafts, listener, signal) {
    this.#run = run;
    this.#drafts = drafts;
    this.#listener = listener;
    this.#signal = signal;
    this.#messages = drafts.read("outbox") ?? [];
    this.#changed();
    this.#sendAll();
  }

  /** Returns false if there is no room. */
  add(text) {
    if (this.#messages.filter((each) => !each.acceptedAt).length >= MAX_MESSAGES) return false;
    this.#messages = [...this.#messages, { id: requestId(), text }].slice(-MAX_MESSAGES);
    this.#changed();
    this.#sendAll();
    return true;
  }

  /** Takes the messages that the conversation shows, and forgets those that it has reached. */
  settle(shown) {
    this.#shown = shown;
    if (this.#messages.some((each) => this.#isSettled(each))) this.#changed();
  }

  #isSettled({ id, acceptedAt }) {
    const hasReached = ({ correlation_id, timestamp }) =>
      correlation_id === id || Date.parse(timestamp) > Date.parse(acceptedAt);
    return acceptedAt && this.#shown.some(hasReached);
  }

  #changed() {
    this.#messages = this.#messages.filter((each) => !this.#isSettled(each));
    this.#drafts.write("outbox", this.#messages);
    this.#listener.onChanged(this.#messages, this.#cause);
  }

  async #sendAll() {
    if (this.#isSending) return;
    this.#isSending = true;
    const refused = [];
    for (const message of this.#unsent(refused)) {
      const error = await this.#send(message);
      // After a new sign-in, the next page takes over what is stored.
      if (error?.code === "unauthenticated" || this.#signal.aborted) return;
      this.#cause = error?.mayPass ? error : null;
      if (error && !error.mayPass) refused.push({ message, error });
      this.#changed();
      if (this.#cause) await pause(RETRY_MS);
    }
    for (const { message, error } of refused.reverse()) {
      this.#messages = this.#messages.filter((each) => each !== message);
      this.#listener.onRefused(message.text, error);
    }
    this.#isSending = false;
    this.#changed();
  }

  /** Yields the oldest message that is still to be sent, for as long as there is one. */
  *#unsent(refused) {
    const isOpen = (each) => !each.acceptedAt && !refused.some(({ message }) => message === each);
    while (!this.#signal.aborted && this.#messages.some(isOpen)) yield this.#messages.find(isOpen);
  }

  /** Returns the error, if it was not accepted. */
  async #send(message) {
    const { id, text } = message;
    const [path, parameters] = [`${runPath(this.#run)}/inbox`, { uid: this.#run.uid }];
    try {
      const { acceptedAt } = await send("POST", path, { parameters, body: { id, text } });
      message.acceptedAt = acceptedAt;
    } catch (error) {
      // An earlier try, whose answer was lost, may have reached the agent before the run ended.
      const delivery =
        error.code === "conflict" && (await get(`${path}/${id}`, parameters).catch(() => null));
      if (!delivery?.deliveredBy) return error;
      message.acceptedAt = new Date().toISOString();
    }
    return null;
  }
}
