// Tells what a program printed, whose every character counts, from prose in Markdown.

const FENCE = /^\s*(```|~~~)([\w+#-]*)\s*$/;
/** A line that is indented or set in columns. Not an item of a nested list. */
const LAID_OUT = /^(?!\s*([-*]|\d+\.) )(\s|.*\S {3,}\S)|^\|.*\|$|^([-=_*#])\3\3|^\{"/;
const DIFF_START = /^(diff --git |--- \S|@@ -\d)/;
const IN_DIFF = /^([-+ \\]|@@ |diff |index |(new|old|deleted) (file )?mode |rename |similarity )/;

/** Give it the messages of a conversation in order, since output comes a line a message. */
export class PrintedLines {
  #attempts;
  #inFence = new Set();
  #inDiff = new Set();

  constructor(attempts) {
    this.#attempts = attempts;
  }

  includes(message) {
    const { role, content, sender, step_id, seq, attrs } = message;
    if (["stdout", "stderr"].includes(attrs.stream) || attrs.continues) return true;
    // After the task, a runner speaks as the user to pass on the output of failed checks.
    const isFromRunner = Boolean(sender) && sender === step_id;
    if (role === "user") return isFromRunner && seq !== 1 && Object.keys(attrs).length === 0;
    if (content.includes("\n") || attrs.via || attrs.to) return false;
    return this.#attempts.get(sender)?.printsText || this.#looksPrinted(message);
  }

  /** For a publisher that does not say which of the two it sends. */
  #looksPrinted({ content, sender }) {
    if (DIFF_START.test(content)) this.#inDiff.add(sender);
    else if (!IN_DIFF.test(content)) this.#inDiff.delete(sender);
    if (this.#inDiff.has(sender)) return true;
    const fence = FENCE.exec(content);
    if (fence && (fence[2] || !this.#inFence.delete(sender))) this.#inFence.add(sender);
    return Boolean(fence) || this.#inFence.has(sender) || LAID_OUT.test(content);
  }
}

/** The blank lines that were printed just before the message, with their line ends. */
export function blankBefore({ attrs: { blankBefore } }) {
  return typeof blankBefore === "string" && !blankBefore.trim() ? blankBefore : "";
}
