// What the agent has changed, one file after another.

import { polled } from "../api/polling.js";
import { h } from "../dom/elements.js";
import { empty } from "../dom/notices.js";
import { runPath } from "../links.js";
import { diff, diffStat } from "../text/diff.js";
import { bytes, count } from "../text/figures.js";
import { reading } from "./views.js";

const EVERY_MS = 5_000;
/** Files start unfolded until this many characters are shown. */
const UNFOLDED_CHARACTERS = 60_000;

export function changesView(run, hasEnded, signal) {
  const source = {
    path: `${runPath(run)}/diff`,
    parameters: { uid: run.uid },
    everyMs: EVERY_MS,
    isFinal: hasEnded,
    signal,
  };
  return reading(polled(source, ({ diffs }) => (diffs.length ? diffs.map(patch) : noChanges())));
}

function patch({ source, text, size, isCut }) {
  const files = text.split(/^(?=diff --git )/m).filter(Boolean);
  let room = UNFOLDED_CHARACTERS;
  const title = [source && `${source}: `, count(files.length, "file"), " ", diffStat(text)];
  return h(
    "section",
    {},
    h("h2", {}, title),
    isCut && h("p.faint", {}, `This is the start of a patch of ${bytes(size)}.`),
    files.map((each) => file(each, (room -= each.length) > 0)),
  );
}

function file(text, open) {
  const hunks = text.search(/^@@ /m);
  const header = hunks < 0 ? text.replace(/^GIT binary patch$[^]*/m, "") : text.slice(0, hunks);
  const remarks = header.match(/^(new file|deleted file|rename from .*|new mode .*)/gm) ?? [];
  const summary = h(
    "summary",
    { "data-stop": true },
    h("span.path", {}, pathIn(header)),
    remarks.map((remark) => h("span.tag", {}, remark)),
    hunks < 0 ? header !== text && h("span.tag", {}, "binary") : diffStat(text),
  );
  const details = h("details.file-diff", { open, ontoggle: draw }, summary);

  function draw() {
    if (details.open && hunks >= 0 && !summary.nextSibling) details.append(diff(text.slice(hunks)));
  }

  draw();
  return details;
}

/** Git puts a path in quotes, with octal escapes, if it has anything but plain ASCII. */
function pathIn(header) {
  const [, quoted, plain] = /^diff --git .* (?:"b\/(.*)"|b\/(.*))$/m.exec(header) ?? [];
  if (!quoted) return plain;
  const decoded = (escapes) => {
    const codes = escapes.match(/\d{3}/g).map((digits) => parseInt(digits, 8));
    return new TextDecoder().decode(Uint8Array.from(codes));
  };
  return quoted.replace(/(?:\\[0-7]{3})+/g, decoded);
}

function noChanges() {
  const why = "The agent has changed no file as of its last checkpoint, or its patch has expired.";
  return empty("inbox", "No changes to show", h("p", {}, why));
}
