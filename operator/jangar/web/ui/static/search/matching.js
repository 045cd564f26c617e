// Finds a search's terms in a text. Like the API it minds neither case nor Unicode's variant forms.

/** A row of letters and digits, or one Chinese or Japanese character. */
const WORD = /[\u3040-\u9fff]\p{M}*|[\p{L}\p{N}](?:(?![\u3040-\u9fff])[\p{L}\p{N}\p{M}\p{Cf}])*/gu;
const TERM = /"([^"]*)"|(\S+)/g;
const MAX_TERMS = 32;
const MAX_MARKS = 100;
/** A term that occurs more often is marked only where the others are. */
const MAX_RARE = 10;
const NEAR_WORDS = 30;

/** Each as `{word, start, end}`. */
export function wordsIn(text) {
  // The modifier letter that looks like an apostrophe is one.
  return [...text.replaceAll("\u02bc", "'").matchAll(WORD)].map(({ 0: word, index }) => ({
    word: word
      .normalize("NFKC")
      .toLowerCase()
      .replace(/[\p{Cf}\u0307\ufe0f]/gu, ""),
    start: index,
    end: index + word.length,
  }));
}

/** The spans `{start, end}` to mark. The first is the one to show. */
export function bestMatches(words, search) {
  const whole = placesOf(termOf(search, search.trim().endsWith("*")), words);
  const places = whole.length ? whole : placesOfTerms(search, words);
  return places
    .slice(0, MAX_MARKS)
    .map(({ first, last }) => ({ start: words[first].start, end: words[last].end }));
}

/** The terms around the place where most of them meet, and then the rare ones everywhere. */
function placesOfTerms(search, words) {
  const terms = [...search.matchAll(TERM)]
    .slice(0, MAX_TERMS)
    .map(([, quoted, bare]) => placesOf(termOf(quoted ?? bare, bare?.endsWith("*")), words))
    .filter((places) => places.length);
  const [rarest = []] = terms.toSorted((one, other) => one.length - other.length);
  let [best, least] = [[], Infinity];
  for (const anchor of rarest.slice(0, MAX_MARKS)) {
    const apart = ({ first }) => Math.min(Math.abs(first - anchor.first), NEAR_WORDS);
    const nearest = terms.map((places) => places.reduce((a, b) => (apart(b) < apart(a) ? b : a)));
    const spread = nearest.reduce((sum, place) => sum + apart(place), 0);
    const near = nearest.filter((place) => apart(place) < NEAR_WORDS);
    if (spread < least) [best, least] = [[anchor, ...near], spread];
  }
  return [...new Set([...best, ...terms.filter((places) => places.length <= MAX_RARE).flat()])];
}

function termOf(text, isPrefix) {
  return { wanted: wordsIn(text).map(({ word }) => word), isPrefix };
}

/** Each occurrence, as the indexes of its `first` and `last` word. They do not overlap. */
function placesOf({ wanted, isPrefix }, words) {
  const places = [];
  const span = wanted.length - 1;
  const fits = (word, at) =>
    isPrefix && at === span ? word.startsWith(wanted[at]) : word === wanted[at];
  for (let first = 0; wanted.length && first + span < words.length; first++) {
    if (!wanted.every((_, at) => fits(words[first + at].word, at))) continue;
    places.push({ first, last: first + span });
    first += span;
  }
  return places;
}
