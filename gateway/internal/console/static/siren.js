// The alarm's sound. It is a loop that the browser plays by itself, since timers are slowed in a hidden tab.

/** The loop's length in seconds, and the start in seconds and pitch in hertz of each of its tones. */
const period = 2;
const tones = [[0, 880], [0.25, 660], [0.5, 880], [0.75, 660]];
const toneLength = 0.22;
const volume = 0.3;

export class Siren {
  #audio = /** @type {AudioContext | undefined} */ (undefined);
  #playing = /** @type {AudioBufferSourceNode | undefined} */ (undefined);
  #onChange;

  /** @param {() => void} onChange Is called when the browser begins or ceases to allow sound. */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  /** A browser may allow no sound until the page has been clicked or typed in. */
  prepare() {
    const audio = (this.#audio = new AudioContext());
    audio.addEventListener('statechange', this.#onChange);
    for (const gesture of ['click', 'keydown']) addEventListener(gesture, () => audio.resume());
  }

  get allowed() {
    return this.#audio?.state === 'running';
  }

  /** @param {boolean} wanted */
  sound(wanted) {
    if (!wanted) {
      this.#playing?.stop();
      this.#playing = undefined;
    } else if (this.#audio && !this.#playing) {
      this.#playing = new AudioBufferSourceNode(this.#audio, { buffer: loop(this.#audio.sampleRate), loop: true });
      this.#playing.connect(this.#audio.destination);
      this.#playing.start();
    }
  }
}

/** @param {number} sampleRate */
function loop(sampleRate) {
  const buffer = new AudioBuffer({ length: period * sampleRate, sampleRate });
  const samples = buffer.getChannelData(0);
  for (const [start, pitch] of tones) {
    for (let i = 0; i < toneLength * sampleRate; i++) {
      const time = i / sampleRate;
      const fade = Math.min(1, time / 0.01, (toneLength - time) / 0.01); // a sudden edge would click
      samples[Math.round(start * sampleRate) + i] = volume * fade * Math.sin(2 * Math.PI * pitch * time);
    }
  }
  return buffer;
}
