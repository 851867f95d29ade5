// The server, through its documented routes and nothing else.

const LOST_MS = 600;
const given = new URLSearchParams(location.hash.slice(1)).get("token");
if (given) sessionStorage.setItem("token", given);
const token = sessionStorage.getItem("token");

export function urlOf(path, query = {}) {
  const search = new URLSearchParams(token ? { ...query, token } : query).toString();
  return search ? `${path}?${search}` : path;
}

/** Another of our pages. A new tab does not share this one's token. */
export function pageUrl(path, query = {}) {
  const search = new URLSearchParams(query).toString();
  return `${path}${search && `?${search}`}${token ? `#token=${encodeURIComponent(token)}` : ""}`;
}

export const fileUrl = (...parts) => `/api/participants/${parts.map(encodeURIComponent).join("/")}`;

export class NoAnswer extends Error {
  message = "The server did not answer, so that may not have been done.";
}

async function request(url, options) {
  let response;
  let text;
  try {
    response = await fetch(url, options);
    text = await response.text();
  } catch {
    throw new NoAnswer();
  }
  if (response.ok) return JSON.parse(text);
  const isJson = response.headers.get("content-type") === "application/json";
  const reason = isJson && JSON.parse(text).reason;
  const error = new Error(reason || `The server failed (${response.status}). See its terminal.`);
  throw Object.assign(error, { status: response.status });
}

export const get = (path, query) => request(urlOf(path, query));

export const post = (path, body, query) =>
  request(urlOf(path, query), {
    method: "POST",
    headers: body ? { "content-type": "application/json" } : {},
    body: body && JSON.stringify(body),
  });

/** Runs `work` again and again. A failure is not reported here: the socket shows a lost server. */
export function poll(work, pauseMs) {
  async function turn() {
    let pause = pauseMs();
    try {
      if (!document.hidden) await work();
    } catch (error) {
      if (!(error instanceof NoAnswer) && error.status !== 401) reportError(error);
      pause = 1000;
    }
    setTimeout(turn, pause);
  }
  turn();
}

/** The control socket, which reconnects. `onLost` is called when it closes or falls silent. */
export function listen(onMessage, onLost) {
  let socket;
  let timer;
  function connect() {
    socket = new WebSocket(location.origin.replace("http", "ws") + urlOf("/ws/control"));
    socket.onmessage = (event) => {
      clearTimeout(timer);
      timer = setTimeout(onLost, LOST_MS);
      onMessage(JSON.parse(event.data));
    };
    socket.onclose = () => {
      onLost();
      setTimeout(connect, 1000);
    };
  }
  connect();
  return (message) => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify(message));
}
