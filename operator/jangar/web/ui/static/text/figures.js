// Numbers and the API's messages, in words for people.

const NUMBER = new Intl.NumberFormat("en");
const UNITS = [
  ["d", 86_400],
  ["h", 3_600],
  ["m", 60],
  ["s", 1],
];

export const number = (value) => NUMBER.format(value);

export function count(value, noun) {
  return `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** The two largest units: "1h 5m". */
export function duration(milliseconds) {
  const seconds = Math.max(0, Math.floor(milliseconds / 1_000));
  const at = UNITS.findIndex(([, length]) => seconds >= length);
  if (seconds < 60) return `${seconds}s`;
  const [[large, largeLength], [small, smallLength]] = UNITS.slice(at);
  const rest = Math.floor((seconds % largeLength) / smallLength);
  return `${Math.floor(seconds / largeLength)}${large} ${rest}${small}`;
}

export function age(milliseconds) {
  return milliseconds < 60_000 ? "just now" : `${duration(milliseconds).split(" ")[0]} ago`;
}

export function dollars(amount) {
  if (amount > 0 && amount < 0.005) return "<$0.01";
  return amount.toLocaleString("en", { style: "currency", currency: "USD" });
}

/** With as many decimals as it takes to tell the amount from the limit that it stands beside. */
export function dollarsBeside(amount, limit) {
  const isApart = (digits) => amount.toFixed(digits) !== limit.toFixed(digits);
  const digits = limit == null ? 2 : ([2, 3, 4, 5, 6].find(isApart) ?? 2);
  return digits > 2 ? withDecimals(amount, digits) : dollars(amount);
}

/** For a limit, which is not rounded. */
export function exactDollars(amount) {
  return withDecimals(amount, 6);
}

function withDecimals(amount, maximumFractionDigits) {
  return amount.toLocaleString("en", { style: "currency", currency: "USD", maximumFractionDigits });
}

export function bytes(size) {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(1, size)) / 10));
  return `${(size / 1024 ** power).toFixed(power ? 1 : 0)} ${["B", "KiB", "MiB", "GiB"][power]}`;
}

export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.!?…]$/.test(text) ? "" : ".");
}
