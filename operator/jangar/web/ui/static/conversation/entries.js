// Messages as a conversation's entries: days, attempts, gaps, tool calls with their results, and
// the rest.

import { PrintedLines } from "./printed.js";

const PAUSE_MS = 5 * 60_000;

/**
 * Each entry has a `key`, a `type` and a `message`. A `tool` may have a `result`. `opensTurn` marks
 * a change of speaker, and `isVerbatim` text that is not Markdown. What was sent to the run's inbox
 * has a `delivery`, and an `attempt` its `number`.
 */
export function entriesOf({ messages, attempts, delivered }) {
  const entries = [];
  const unanswered = new Map();
  const printed = new PrintedLines(attempts);
  const numberOf = ({ sender }) => attempts.get(sender)?.number;
  const retried = new Set(messages.filter((each) => numberOf(each) > 1).map(({ stage }) => stage));
  let [previous, turn] = [null, null];
  for (const message of messages) {
    if (previous && dayOf(previous) !== dayOf(message)) {
      entries.push({ key: `day ${message.id}`, type: "day", message });
    }
    if (message.seq - message.gap === 1 && numberOf(message) && retried.has(message.stage)) {
      const number = numberOf(message);
      entries.push({ key: `attempt ${message.id}`, type: "attempt", message, number });
    }
    if (message.gap) entries.push({ key: `gap ${message.id}`, type: "gap", message });
    previous = message;

    const callKey = JSON.stringify([message.workflow_uid, message.sender, message.correlation_id]);
    if (message.kind === "tool_result" && unanswered.has(callKey)) {
      unanswered.get(callKey).result = message;
      unanswered.delete(callKey);
      continue;
    }
    const entry = { key: message.id, type: typeOf(message), message };
    if (message.kind === "tool_call") unanswered.set(callKey, entry);
    if (entry.type === "text") entry.isVerbatim = printed.includes(message);
    if (senderOf(message) && !message.sender)
      entry.delivery = delivered.has(message.correlation_id) ? "delivered" : "not delivered";
    entry.opensTurn = !turn || isNewTurn(turn, message);
    turn = message;
    entries.push(entry);
  }
  return entries;
}

/** The agent, with its tools and its stderr; the `user` who set the task; or the `system`. */
export function voiceOf({ role, attrs }) {
  return role === "user" || (role === "system" && attrs.stream !== "stderr") ? role : "agent";
}

/** Who wrote to the run, if it was not its task. */
export function senderOf({ role, attrs }) {
  return role === "user" && typeof attrs.from === "string" ? attrs.from : null;
}

function typeOf({ kind }) {
  if (kind === "tool_call" || kind === "tool_result") return "tool";
  return kind === "status" || kind === "error" ? kind : "text";
}

function dayOf({ timestamp }) {
  return new Date(timestamp).toDateString();
}

function isNewTurn(before, message) {
  const fields = ["workflow_uid", "sender", "agent_id", "step_id", "stage", "channel"];
  return (
    voiceOf(before) !== voiceOf(message) ||
    [before, message].some((each) => senderOf(each) || each.attrs.to) ||
    fields.some((field) => before[field] !== message[field]) ||
    Date.parse(message.timestamp) - Date.parse(before.timestamp) > PAUSE_MS
  );
}
