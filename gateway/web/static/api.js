/** The gateway said no. Any other error means that its answer is not known. */
export class Refused extends Error {}

// Not relative to the document, whose address may hold a password: fetch refuses those.
export const address = (path) => new URL(`api/${path}`, location.origin + location.pathname);

export const ofGroup = (name, path) => `groups/${encodeURIComponent(name)}/${path}`;

export async function ask(path, body, seconds = 10) {
  const options = { signal: AbortSignal.timeout(seconds * 1e3) };
  if (body) {
    options.method = "POST";
    options.headers = { "Content-Type": "application/json" };
    options.body = JSON.stringify(body);
  }
  const response = await fetch(address(path), options);
  const answer = await response.json();
  if (!response.ok) throw new Refused(answer.error);
  return answer;
}
