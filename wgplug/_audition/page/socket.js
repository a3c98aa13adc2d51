// A worker that holds the socket, so that audio never waits for the page to be drawn.

const socket = new WebSocket(new URL("stream", location).href.replace("http", "ws"));
socket.binaryType = "arraybuffer";
const opened = new Promise((resolve) => (socket.onopen = resolve));
const send = (message) => opened.then(() => socket.send(JSON.stringify(message)));
let speaker = null; // This port leads to the audio worklet.

socket.onmessage = ({ data }) => {
  if (typeof data === "string") postMessage(JSON.parse(data));
  else speaker?.postMessage(data, [data]);
};
socket.onclose = () => postMessage({ closed: true });

onmessage = ({ data }) => {
  if (!data.port) return send(data);
  speaker?.close();
  speaker = data.port;
  speaker.onmessage = (event) => send(event.data);
};
