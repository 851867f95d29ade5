const $ = (id) => document.getElementById(id);
const token = new URLSearchParams(location.hash.slice(1)).get("token");
const query = token ? `?token=${encodeURIComponent(token)}` : "";
const bars = new Map();
let heardAt = 0;

function showState(state, reason) {
  document.body.dataset.state = state;
  $("state").textContent = state;
  $("reason").textContent = reason;
}

function showJoint({ name, position }) {
  if (!bars.has(name)) {
    const label = document.createElement("label");
    bars.set(name, document.createElement("progress"));
    label.append(name, bars.get(name));
    $("joints").append(label);
  }
  bars.get(name).value = position;
  if (name === "elbow") $("forearm").setAttribute("transform", `rotate(${-140 * position} 170 200)`);
  if (name === "grip") {
    $("thumb").setAttribute("transform", `rotate(${20 * position} 170 345)`);
    $("fingers").setAttribute("transform", `rotate(${-18 * position} 170 345)`);
  }
}

function listen() {
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/ws/control${query}`);
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    if (message.type !== "control") return;
    heardAt = performance.now();
    showState(message.state, message.reason);
    $("direction").textContent = message.direction;
    $("level").value = message.level;
    message.joints.forEach(showJoint);
  };
  socket.onclose = () => setTimeout(listen, 500);
}

async function order(name) {
  try {
    const response = await fetch(`/api/${name}${query}`, { method: "POST" });
    $("refusal").textContent = response.ok ? "" : (await response.json()).reason;
  } catch {
    $("refusal").textContent = `The server did not get the order to ${name}.`;
  }
}

async function refresh() {
  if (performance.now() - heardAt > 500) {
    showState("offline", "no answer from the server");
    return;
  }
  const status = await (await fetch(`/api/status${query}`)).json();
  $("simulated").hidden = !status.model?.simulated;
  $("warnings").replaceChildren(
    ...status.warnings.map((text) => Object.assign(document.createElement("li"), { textContent: text })),
  );
}

for (const button of document.querySelectorAll("[data-order]")) {
  button.onclick = () => order(button.dataset.order);
}
$("stop").onclick = () => order("stop");
addEventListener("keydown", ({ key }) => key === "Escape" && order("stop"));
setInterval(refresh, 500);
listen();
