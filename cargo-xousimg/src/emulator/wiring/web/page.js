// Draws the board from the server's news, and sends each thing that the user does as a step.
// Whatever comes from the server is set as text, and never as HTML.

/**
 * @typedef {object} Board
 * @property {string} name
 * @property {string[]} keys
 * @property {string[]} free_pins
 * @property {boolean} has_usb
 * @property {string[]} tilts
 *
 * @typedef {object} Readings
 * @property {number} time
 * @property {boolean} is_paused
 * @property {boolean} is_plugged_in
 * @property {Record<string, string>} pins
 * @property {Record<string, string[]>} leds
 *
 * @typedef {{peak_stack: number, stack_size: number, margin: string}} Stack
 *
 * @typedef {object} Program
 * @property {number | null} pid
 * @property {string} name
 * @property {number} ram
 * @property {number} peak_ram
 * @property {number} heap
 * @property {number | null} heap_limit
 * @property {Stack[]} threads
 *
 * @typedef {object} Memory
 * @property {number | null} ram_size With no kernel, this is null, and the next two mean nothing.
 * @property {number} free_ram
 * @property {number} least_free_ram
 * @property {Program[]} stages
 * @property {Program[]} processes
 *
 * @typedef {{speaker: "board" | "tool", text: string}} Piece
 *
 * @typedef {object} News
 * @property {Board} board
 * @property {Readings} readings
 * @property {Memory} memory
 * @property {number} frame_count
 * @property {number} piece_count
 * @property {string | null} png
 * @property {Piece[]} console
 * @property {{error: string | null} | null} ending
 */

const POLL_MS = 16;
const RECORDING_MS = 1000;
const MESSAGE_MS = 8000;
const MAX_CONSOLE_LENGTH = 200_000;
/** The camera's sensor is no wider. */
const MAX_CAMERA_SIDE = 1600;
/** The screen is enlarged to at most this many CSS pixels. */
const MAX_SCREEN_SIDE = 400;
const DIAL = ["up", "select", "down"];
/** In the order in which they are drawn. */
const FRONT_KEYS = ["left", "center", "right"];
/** @type {Record<string, string>} */
const KEYS = {
  ArrowUp: "up",
  ArrowDown: "down",
  ArrowLeft: "left",
  ArrowRight: "right",
  Enter: "select",
  " ": "center",
};
/** The bytes that a terminal sends, for a board that takes its keys from the console. */
const CONSOLE_KEYS = /** @type {Record<string, string>} */ ({
  ArrowUp: "\\e[A",
  ArrowDown: "\\e[B",
  ArrowRight: "\\e[C",
  ArrowLeft: "\\e[D",
  Home: "\\e[1~",
  Enter: "\\r",
  Backspace: "\\x08",
});
/** A terminal's escape sequences, other control characters, and those that reorder text. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: the pattern removes these
const NOT_TEXT = /\x1b\[[0-?]*[ -/]*[@-~]|[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a sequence may end in the next piece
const UNFINISHED_ESCAPE = /\x1b(\[[0-?]{0,32})?$/;

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 */
function find(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page has no ${id}`);
  return found;
}

/** @param {string} id */
const element = (id) => find(id, HTMLElement);

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string} text
 */
function make(tag, text = "") {
  const made = document.createElement(tag);
  made.textContent = text;
  return made;
}

/** @param {string} text */
const fromBase64 = (text) => Uint8Array.from(atob(text), (it) => it.charCodeAt(0));

const canvas = find("screen", HTMLCanvasElement);
const consoleText = element("console");
const nameField = find("name", HTMLInputElement);
let hasEnded = false;

// Commands

/** @type {Promise<unknown>} */
let lastCommand = Promise.resolve();
let messageTimer = 0;

/** @param {string} text */
function complain(text) {
  Object.assign(element("message"), { textContent: text, hidden: false });
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => {
    element("message").hidden = true;
  }, MESSAGE_MS);
}

/**
 * Commands go in turn, so that a key never comes up before it is down.
 * @param {string} name
 * @param {BodyInit} body
 * @returns {Promise<Response | null>} null after a failure, which the user has been shown
 */
function command(name, body = "") {
  const sent = lastCommand.then(async () => {
    const response = await fetch(name, { method: "POST", body }).catch(() => null);
    if (response && !response.ok) complain(await response.text());
    showRecording();
    return response?.ok ? response : null;
  });
  lastCommand = sent;
  return sent;
}

/** @param {string} line */
const step = (line) => command("step", line);

/**
 * @param {string} name
 * @param {string} fileName
 */
async function download(name, fileName) {
  const response = await command(name);
  if (!response) return;
  const href = URL.createObjectURL(await response.blob());
  Object.assign(make("a"), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), MESSAGE_MS);
}

/**
 * The browser reads more formats than the tool does, so it converts the file to PNG.
 * @param {File} file
 */
async function showToCamera(file) {
  const picture = await createImageBitmap(file).catch(() => null);
  if (!picture) return complain(`${file.name} is not a picture that this browser can read.`);
  const scale = Math.min(1, MAX_CAMERA_SIDE / Math.max(picture.width, picture.height));
  const copy = new OffscreenCanvas(
    Math.ceil(picture.width * scale),
    Math.ceil(picture.height * scale),
  );
  copy.getContext("2d")?.drawImage(picture, 0, 0, copy.width, copy.height);
  await command("camera", await copy.convertToBlob());
}

async function showRecording() {
  if (hasEnded) return;
  const sent = fetch("recording", { method: "POST", body: nameField.value });
  const text = await sent.then((response) => response.text()).catch(() => null);
  const recording = element("recording");
  const shown = text || "What you do to the board appears here, as the steps of a scenario.";
  if (text === null || shown === recording.textContent) return;
  recording.textContent = shown;
  recording.scrollTop = recording.scrollHeight;
}

// Keys

/** @type {Map<string, HTMLButtonElement>} */
const keyButtons = new Map();

/**
 * @param {string} key
 * @param {boolean} isDown
 */
function setKey(key, isDown) {
  const button = keyButtons.get(key);
  if (!button || hasEnded || button.classList.contains("down") === isDown) return;
  button.classList.toggle("down", isDown);
  step(`${isDown ? "hold" : "release"} ${key}`);
}

/** @param {string} key */
function addKey(key) {
  const button = make("button", key);
  button.id = `key-${key}`;
  button.onpointerdown = (event) => {
    button.setPointerCapture(event.pointerId);
    setKey(key, true);
  };
  button.onlostpointercapture = () => setKey(key, false);
  // A screen reader, or Enter on the focused button, gives a click with no pointer.
  button.onclick = (event) => event.detail === 0 && step(`press ${key}`);
  keyButtons.set(key, button);
  element(DIAL.includes(key) ? "dial" : "keys").append(button);
}

/** @param {Board} board */
function setUpKeys({ keys }) {
  const others = keys.filter((key) => !DIAL.includes(key) && !FRONT_KEYS.includes(key));
  for (const key of [...DIAL, ...FRONT_KEYS, ...others]) if (keys.includes(key)) addKey(key);
  const hasKeypad = keys.includes("select");
  const hints = others.slice(0, 9).map((key, index) => `${index + 1} is ${key}`);
  if (hasKeypad) hints.unshift("the arrows", "Enter is select", "Space is center");
  if (keys.length === 0) hints.push("the arrows, Home and Enter go to the console");
  element("hint").textContent = `On your keyboard: ${hints.join(", ")}.`;

  /** @param {KeyboardEvent} event */
  const keyOf = ({ key }) => KEYS[key] ?? others[Number(key) - 1] ?? "";
  addEventListener("keydown", (event) => {
    const isForButton = ["Enter", " "].includes(event.key);
    const owners = `input, select, pre${isForButton ? ", button, summary" : ""}`;
    const isTaken = event.target instanceof Element && event.target.matches(owners);
    if (isTaken || event.ctrlKey || event.altKey || event.metaKey || hasEnded) return;
    if (keyButtons.has(keyOf(event))) setKey(keyOf(event), true);
    else if (keys.length === 0 && CONSOLE_KEYS[event.key]) step(`send ${CONSOLE_KEYS[event.key]}`);
    else return;
    event.preventDefault();
  });
  addEventListener("keyup", (event) => setKey(keyOf(event), false));
  addEventListener("blur", () => {
    for (const key of keys) setKey(key, false);
  });
}

// The board

/** @type {Map<string, HTMLButtonElement>} */
const pinButtons = new Map();

/**
 * @param {string} pin
 * @param {string} group
 */
function addPin(pin, group) {
  const button = make("button", pin);
  const levels = ["float", "low", "high"];
  let clicks = 0;
  button.id = `pin-${pin}`;
  button.onclick = () => {
    clicks = (clicks + 1) % levels.length;
    button.ariaPressed = String(clicks > 0);
    step(`pin ${pin} ${levels[clicks]}`);
  };
  pinButtons.set(pin, button);
  element(group).append(button);
}

/** @param {News} news */
function setUp({ board, readings }) {
  document.title = `${board.name} - cargo xousimg`;
  element("title").textContent = `Emulated ${board.name}`;
  element("chip").textContent = board.name;
  element("cable").hidden = !board.has_usb;
  element("sensors").hidden = board.tilts.length === 0;
  element("tilt").append(...board.tilts.map((way) => make("option", way)));
  element("pins-section").hidden = board.free_pins.length === 0;
  const pins = Object.keys(readings.pins).sort(new Intl.Collator("en", { numeric: true }).compare);
  for (const pin of pins) addPin(pin, board.free_pins.includes(pin) ? "free-pins" : "own-pins");
  setUpKeys(board);
}

/** Each of the board's pixels takes a whole number of the display's, so that none is blurred. */
function fitScreen() {
  const dial = element("dial").offsetWidth;
  const room = Math.min(MAX_SCREEN_SIDE, element("board").clientWidth - dial - 32);
  const zoom = Math.max(1, Math.floor((room * devicePixelRatio) / canvas.width));
  canvas.style.width = `${(canvas.width * zoom) / devicePixelRatio}px`;
}

/** @param {string} png */
async function showScreen(png) {
  const picture = await createImageBitmap(new Blob([fromBase64(png)]), {
    colorSpaceConversion: "none",
  });
  if (canvas.hidden) {
    Object.assign(canvas, { width: picture.width, height: picture.height, hidden: false });
    element("screenshot").hidden = element("expect-screen").hidden = false;
    fitScreen();
  }
  canvas.getContext("2d")?.drawImage(picture, 0, 0);
  picture.close();
}

/**
 * An LED at a hundredth of its power still looks bright, where a display's colour would be black.
 * @param {string} colour
 */
function makeLed(colour) {
  const parts = [1, 3, 5].map((at) => Number.parseInt(colour.slice(at, at + 2), 16));
  const peak = Math.max(1, ...parts);
  const seen = `rgb(${parts.map((part) => (part * 255 * (peak / 255) ** 0.2) / peak)})`;
  const led = Object.assign(make("span"), { className: "led", title: colour });
  Object.assign(led.style, {
    background: seen,
    boxShadow: colour === "#000000" ? "" : `0 0 8px ${seen}`,
  });
  return led;
}

/** @type {Map<string, string>} */
const lastShown = new Map();

/**
 * Refills an element, unless `data` is unchanged.
 * @param {string} id
 * @param {unknown} data
 * @param {() => HTMLElement[]} makeChildren
 */
function refill(id, data, makeChildren) {
  if (lastShown.get(id) === JSON.stringify(data)) return;
  lastShown.set(id, JSON.stringify(data));
  element(id).replaceChildren(...makeChildren());
}

/**
 * A node that is replaced under the pointer would lose its click.
 * @param {string} id
 * @param {string} text
 */
function setText(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

/** @param {Readings} readings */
function showReadings({ time, is_paused, is_plugged_in, pins, leds }) {
  setText("clock", `${is_paused ? "paused at" : "on for"} ${time.toFixed(1)} s`);
  setText("pause", is_paused ? "Resume" : "Pause");
  element("pause").onclick = () => command(is_paused ? "resume" : "pause");
  setText("cable", is_plugged_in ? "USB is plugged in" : "Plug USB in");
  element("cable").ariaPressed = String(is_plugged_in);
  element("cable").onclick = () => step(is_plugged_in ? "unplug" : "plug");
  for (const [pin, button] of pinButtons) {
    if (button.dataset.level !== pins[pin]) button.dataset.level = pins[pin];
  }
  element("expect-leds").hidden = Object.keys(leds).length === 0;
  refill("leds", leds, () =>
    Object.entries(leds).map(([pin, colours]) => {
      const row = make("div", pin);
      row.append(...colours.map(makeLed));
      return row;
    }),
  );
}

/** @param {number} bytes */
function kibibytes(bytes) {
  return (bytes / 1024).toLocaleString("en", { maximumFractionDigits: bytes < 10_240 ? 1 : 0 });
}

/**
 * @param {number} used
 * @param {number} limit
 * @param {boolean} isFull
 */
function limitedCell(used, limit, isFull) {
  const className = isFull ? "full" : "";
  return Object.assign(make("td", `${kibibytes(used)} / ${kibibytes(limit)}`), { className });
}

/** @param {Program} program */
function programRow({ pid, name, ram, peak_ram, heap, heap_limit, threads }) {
  const share = (/** @type {Stack} */ stack) => stack.peak_stack / Math.max(1, stack.stack_size);
  const [fullest] = [...threads].sort((one, other) => share(other) - share(one));
  const row = make("tr");
  row.append(
    make("td", String(pid ?? "")),
    make("td", name),
    ...[ram, peak_ram].map((bytes) => make("td", pid === null ? "" : kibibytes(bytes))),
    heap_limit === null ? make("td") : limitedCell(heap, heap_limit, heap > 0.9 * heap_limit),
    fullest
      ? limitedCell(fullest.peak_stack, fullest.stack_size, fullest.margin !== "ample")
      : make("td"),
  );
  return row;
}

/** @param {Memory} memory */
function showMemory({ stages, processes, ram_size, free_ram, least_free_ram }) {
  const programs = [...stages, ...processes];
  element("memory-section").hidden = programs.length === 0;
  refill("programs", programs, () => programs.map(programRow));
  const meter = find("ram-meter", HTMLMeterElement);
  meter.hidden = ram_size === null;
  if (ram_size === null) return;
  meter.value = 1 - free_ram / ram_size;
  const [free, size, least] = [free_ram, ram_size, least_free_ram].map(kibibytes);
  setText("ram", `${free} of ${size} KiB of RAM are free. The least so far was ${least} KiB.`);
}

// The console

const decoder = new TextDecoder();
let heldBack = "";
let consoleLength = 0;
let isScrolledBack = false;

/** @param {Piece[]} pieces */
function showConsole(pieces) {
  if (pieces.length === 0) return;
  for (const { speaker, text } of pieces) {
    const bytes = fromBase64(text);
    let shown = "";
    if (speaker === "tool") {
      shown = new TextDecoder().decode(bytes);
      consoleText.append(Object.assign(make("span", shown), { className: "tool" }));
    } else {
      const whole = heldBack + decoder.decode(bytes, { stream: true });
      heldBack = whole.match(UNFINISHED_ESCAPE)?.[0] ?? "";
      shown = whole.slice(0, whole.length - heldBack.length).replace(NOT_TEXT, "");
      consoleText.append(shown);
    }
    consoleLength += shown.length;
  }
  while (consoleLength > MAX_CONSOLE_LENGTH && consoleText.firstChild !== consoleText.lastChild) {
    consoleLength -= consoleText.firstChild?.textContent?.length ?? 0;
    consoleText.firstChild?.remove();
  }
  scrollConsole();
}

function scrollConsole() {
  if (!isScrolledBack) consoleText.scrollTop = consoleText.scrollHeight;
}

/** The part of one line that is selected in the console, or "". */
function selectedText() {
  const selection = getSelection();
  const text = selection?.toString().trim() ?? "";
  return consoleText.contains(selection?.anchorNode ?? null) && !text.includes("\n") ? text : "";
}

// The run

/**
 * @param {string} title
 * @param {string | null} error
 */
function showEnding(title, error) {
  hasEnded = true;
  element("ending-title").textContent = title;
  element("ending-text").textContent = error;
  element("ending").classList.toggle("failed", error !== null);
  element("ending").hidden = false;
  document.title = `Ended: ${document.title}`;
  for (const controls of document.querySelectorAll("fieldset")) controls.disabled = true;
  scrollTo(0, 0);
}

async function follow() {
  let [framesSeen, piecesSeen, isSetUp] = [0, 0, false];
  while (!hasEnded) {
    const pause = new Promise((resolve) => setTimeout(resolve, POLL_MS));
    /** @type {News | null} */
    const news = await fetch(`news/${framesSeen}/${piecesSeen}`)
      .then((response) => response.json())
      .catch(() => null);
    if (!news) return showEnding("The run has ended. The terminal says why.", null);
    if (!isSetUp) setUp(news);
    if (news.png) await showScreen(news.png);
    showReadings(news.readings);
    showMemory(news.memory);
    showConsole(news.console);
    if (news.ending) {
      showEnding(
        `The run has ended${news.ending.error ? " with an error" : ""}.`,
        news.ending.error,
      );
    }
    [framesSeen, piecesSeen, isSetUp] = [news.frame_count, news.piece_count, true];
    await pause;
  }
}

element("restart").onclick = () => step("power-cycle");
element("snapshot").onclick = () => download("snapshot", "board.snapshot");
element("screenshot").onclick = () => download("screenshot", "screen.png");
element("expect-screen").onclick = () => command("expect-screen");
element("expect-leds").onclick = () => command("expect-leds");
element("expect-text").onclick = () => step(`until ${selectedText()}`);
element("tilt").onchange = () => step(`tilt ${find("tilt", HTMLSelectElement).value}`);
element("camera").onchange = () => {
  for (const file of find("camera", HTMLInputElement).files ?? []) showToCamera(file);
};
element("typing").onsubmit = (event) => {
  event.preventDefault();
  const line = find("line", HTMLInputElement);
  step(`type ${line.value}`);
  line.value = "";
};
element("saving").onsubmit = async (event) => {
  event.preventDefault();
  const path = await (await command("save", nameField.value))?.text();
  element("saved").textContent = path ? `Saved as ${path}. To run it: cargo xousimg scenario` : "";
};
document.onselectionchange = () => {
  find("expect-text", HTMLButtonElement).disabled = selectedText() === "";
};
// After a click of the mouse, Enter and Space are the board's keys again, and not that button's.
addEventListener("click", ({ target, detail }) => {
  if (detail > 0 && target instanceof HTMLButtonElement) target.blur();
});
consoleText.onscroll = () => {
  const { scrollHeight, scrollTop, clientHeight } = consoleText;
  isScrolledBack = scrollHeight - scrollTop - clientHeight > clientHeight / 4;
};
addEventListener("resize", () => {
  fitScreen();
  scrollConsole();
});
setInterval(showRecording, RECORDING_MS);
showRecording();
follow();
