// Requests to the API. Whatever goes wrong with one becomes an ApiError.

import { withQuery } from "../links.js";

const PREFIX = "/api/agents";
const PATIENCE_MS = 60_000;
const FINAL = [
  "invalid",
  "unauthenticated",
  "forbidden",
  "not_found",
  "conflict",
  "not_configured",
];
const refusals = new EventTarget();
let userHeader = {};

export class ApiError extends Error {
  constructor({ code, message }) {
    super(message);
    this.code = code;
  }

  get mayPass() {
    return !FINAL.includes(this.code);
  }
}

/** From now on, the API refuses this window's requests if the cookie is another user's. */
export function actAs(user) {
  userHeader = { "X-Jangar-User": encodeURIComponent(user) };
}

export function onUnauthenticated(listener, signal) {
  refusals.addEventListener("unauthenticated", listener, { signal });
}

/** The error for an error object of the API. */
export function refusal(problem) {
  refusals.dispatchEvent(new Event(problem.code));
  return new ApiError(problem);
}

export function apiUrl(path, parameters) {
  return withQuery(PREFIX + path, parameters);
}

export async function open(url, options) {
  const headers = { ...userHeader, ...options?.headers };
  const response = await reaching(fetch(url, { ...options, headers }));
  if (response.ok) return response;
  const body = await response.json().catch(() => null);
  // A proxy before the API has its own way of saying things.
  const fallback = { code: "unavailable", message: `the server answered ${response.status}` };
  throw refusal(body?.error?.code ? body.error : fallback);
}

export async function get(path, parameters, signal) {
  const response = await open(apiUrl(path, parameters), { signal: impatient(signal) });
  return reaching(response.json());
}

export async function send(method, path, { parameters, body } = {}) {
  const response = await open(apiUrl(path, parameters), {
    method,
    headers: { "X-Jangar-Request": "1", "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal: impatient(),
  });
  return response.status === 204 ? null : reaching(response.json());
}

function impatient(signal) {
  return AbortSignal.any([AbortSignal.timeout(PATIENCE_MS), ...(signal ? [signal] : [])]);
}

function reaching(promise) {
  return promise.catch(() => {
    throw new ApiError({ code: "unreachable", message: "the API does not answer" });
  });
}
