// Asking the station. The token travels only in a header.
import { kept } from "./dom.js";

const PATIENCE_MS = 12000;
let token = kept("token");

export const hasToken = () => Boolean(token);
export const setToken = (given) => { token = kept("token", given); };

/** An answer of the API. What it throws has a `status` only if the station did answer. */
export async function ask(path, query = {}, method = "GET") {
  const pairs = Object.entries(query).flatMap(([key, value]) => [value ?? []].flat().map((each) => [key, each]));
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  let response, answer;
  try {
    const address = `api/${path}${pairs.length ? "?" : ""}${new URLSearchParams(pairs)}`;
    response = await fetch(address, { method, headers, signal: AbortSignal.timeout(PATIENCE_MS) });
    answer = await response.json();
  } catch {
    throw new Error("the station did not answer");
  }
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

/** Makes a function that runs `job` when its first argument has changed: one at a time, and again after a failure. */
export function whenChanged(job, report) {
  let done, wanted, busy = false;
  return async (values, ...more) => {
    wanted = [JSON.stringify(values), more];
    if (busy) return;
    busy = true;
    try {
      while (done !== wanted[0]) {
        const [key, given] = wanted;
        done = undefined;
        await job(...given);
        done = key;
      }
      report(null);
    } catch (error) {
      report(error.message);
    } finally {
      busy = false;
    }
  };
}
