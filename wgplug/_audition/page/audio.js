// Joins the socket to the loudspeakers. It announces "news" from the server, and each "block".

export const audio = new EventTarget();
const announce = (name, detail) => audio.dispatchEvent(new CustomEvent(name, { detail }));

const worker = new Worker("socket.js");
worker.onmessage = ({ data }) => announce("news", data);
export const send = (message) => worker.postMessage(message);

let output = null; // This is the context at the source's rate, and a promise of its worklet.
let gains = { dry: 0, wet: 1 };

async function connect(context) {
  await context.audioWorklet.addModule("speaker.js");
  const node = new AudioWorkletNode(context, "speaker", { numberOfInputs: 0, outputChannelCount: [2] });
  const { port1, port2 } = new MessageChannel();
  worker.postMessage({ port: port1 }, [port1]);
  node.port.postMessage({ port: port2, gains }, [port2]);
  node.port.onmessage = ({ data: { header, gaps } }) => {
    const [seconds, revision, ...peaks] = header;
    announce("block", { seconds, revision, peaks, gaps });
  };
  node.connect(context.destination);
  return (audio.node = node);
}

/** Start asking for blocks. The browser converts them from this rate to the device's. */
export async function start(rate) {
  if (output?.rate !== rate) {
    const context = new AudioContext({ sampleRate: rate, latencyHint: "interactive" });
    output?.node.then(({ context }) => context.close());
    output = { rate, context, node: connect(context) };
  }
  output.context.resume();
  (await output.node).port.postMessage({ on: true });
}

export async function stop() {
  (await output?.node)?.port.postMessage({ on: false });
}

export async function setGains(dry, wet) {
  gains = { dry, wet };
  (await output?.node)?.port.postMessage({ gains });
}
