// The audio worklet. It plays the server's blocks, and asks for one more as each is finished.

const HEADER = 6; // These numbers come before the four channels. player.py lists them.
const FEWEST_AHEAD = 6; // In blocks of 1/60 s. An edit is heard after these have been played.
const MOST_AHEAD = 30;
// After this many blocks with no gap, one fewer is kept ahead. Each gap doubles the wait, so a busy
// machine keeps its margin.
const CALM_BLOCKS = 600;
const FADE_SECONDS = 0.01;

registerProcessor("speaker", class extends AudioWorkletProcessor {
  blocks = [];
  frame = 0;
  ahead = FEWEST_AHEAD;
  asked = 0;
  calm = 0;
  gaps = 0;
  isFilling = true;
  isOn = false;
  gains = { dry: 0, wet: 0 };
  targets = { dry: 0, wet: 1 };

  constructor() {
    super();
    this.port.onmessage = ({ data }) => {
      if (data.port) {
        this.server = data.port;
        this.server.onmessage = (event) => this.receive(new Float32Array(event.data));
      }
      if (data.gains) this.targets = data.gains;
      if ("on" in data && data.on !== this.isOn) {
        Object.assign(this, { isOn: data.on, blocks: [], frame: 0, asked: 0, isFilling: true });
        this.ask();
      }
    };
  }

  receive(block) {
    if (!this.asked) return; // It was asked for before a stop.
    this.asked--;
    this.blocks.push(block);
    if (!this.asked) this.isFilling = false;
  }

  ask() {
    const pull = this.ahead - this.blocks.length - this.asked;
    if (!this.isOn || pull <= 0) return;
    this.asked += pull;
    this.server.postMessage({ pull });
  }

  /** The server was late. Keep more blocks ahead from now on. */
  recover() {
    this.gaps++;
    this.ahead = Math.min(this.ahead + FEWEST_AHEAD, MOST_AHEAD);
    Object.assign(this, { calm: 0, isFilling: true, gains: { dry: 0, wet: 0 } });
    this.ask();
  }

  finishBlock() {
    this.blocks.shift();
    this.frame = 0;
    if (++this.calm % (CALM_BLOCKS * 2 ** this.gaps) === 0) {
      this.ahead = Math.max(this.ahead - 1, FEWEST_AHEAD);
    }
    this.ask();
  }

  process(inputs, [[left, right]]) {
    const step = 1 / (FADE_SECONDS * sampleRate);
    for (let at = 0; at < left.length && !this.isFilling; at++) {
      const block = this.blocks[0];
      if (!block) {
        this.recover();
        break;
      }
      if (this.frame === 0) this.port.postMessage({ header: block.slice(0, HEADER), gaps: this.gaps });
      const frames = (block.length - HEADER) / 4;
      const first = HEADER + this.frame;
      const dry = (this.gains.dry += step * (this.targets.dry - this.gains.dry));
      const wet = (this.gains.wet += step * (this.targets.wet - this.gains.wet));
      left[at] = dry * block[first] + wet * block[first + 2 * frames];
      right[at] = dry * block[first + frames] + wet * block[first + 3 * frames];
      if (++this.frame === frames) this.finishBlock();
    }
    return true;
  }
});
