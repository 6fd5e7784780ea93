// The public API. The key lasts as long as the tab.

const KEY = "voltpath-key";

export class Problem extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const session = {
  get key() {
    return sessionStorage.getItem(KEY);
  },
  set key(value) {
    value ? sessionStorage.setItem(KEY, value) : sessionStorage.removeItem(KEY);
  },
};

export function urlOf(path, query = {}) {
  const url = new URL(`v1/${path}`, document.baseURI);
  for (const [name, value] of Object.entries(query)) {
    if (value !== undefined && value !== "") url.searchParams.set(name, value);
  }
  return url;
}

export async function request(path, { query, headers, ...options } = {}) {
  const signed = session.key ? { Authorization: `Bearer ${session.key}` } : {};
  let response;
  try {
    // Without credentials, a 401 does not raise the browser's own password box.
    const own = { credentials: "omit", headers: { ...signed, ...headers } };
    response = await fetch(urlOf(path, query), { ...options, ...own });
  } catch {
    throw new Problem(0, "The service cannot be reached. Check that it is running.");
  }
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  if (response.status === 401) dispatchEvent(new Event("unauthorized"));
  throw new Problem(response.status, problem.detail ?? `The service answered ${response.status}.`);
}

// A seed may have more digits than a number here can hold.
export const exactly = (_, value, context) =>
  Number.isInteger(value) && !Number.isSafeInteger(value) && /^\d{16,20}$/.test(context?.source) ? JSON.rawJSON(context.source) : value;

export async function get(path, query, headers) {
  const text = await (await request(path, { query, headers })).text();
  return JSON.parse(text, text.includes('"seed"') ? exactly : undefined);
}

export const items = async (path, query) => (await get(path, query)).items;

export async function post(path, body) {
  const isForm = body instanceof FormData;
  const headers = isForm ? {} : { "Content-Type": "application/json" };
  const options = { method: "POST", headers, body: isForm ? body : JSON.stringify(body) };
  return (await request(path, options)).json();
}

// A plain link could not carry the key, nor show a refusal.
export async function save(path, query) {
  const response = await request(path, { query });
  const link = document.createElement("a");
  link.download = /filename="(.+)"/.exec(response.headers.get("Content-Disposition"))[1];
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export const plural = (kind) => (kind === "study" ? "studies" : `${kind}s`);
