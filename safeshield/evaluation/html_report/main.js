// Reads the data, and ties the controls to the pictures.

const FRAMES_A_SECOND = 20;
const [UNCHANGED, PROJECTED, HELD, INVALID, UNGUARANTEED] = [0, 1, 2, 3, 4];
const CAUSES = { 1: "another agent", 2: "an obstacle", 3: "a bystander", 4: "its bounds", 5: "what it could not see" };

const element = (id) => document.getElementById(id);

async function readData() {
  const bytes = Uint8Array.from(atob(element("data").textContent), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const data = await new Response(stream).json();
  for (const replay of data.replays) {
    accumulate(replay.positions);
    accumulate(replay.goals ?? []);
  }
  return data;
}

function story(insight, ended) {
  if (ended) return "the replay ends here.";
  if (!insight) return "its estimates, cell and proposal were left out of this page.";
  const cause = CAUSES[insight.cause] ? ` because of ${CAUSES[insight.cause]}` : "";
  return {
    [UNCHANGED]: "it took the step that it proposed.",
    [PROJECTED]: `the shield changed its step by ${short(insight.correction)} m${cause}.`,
    [HELD]: `the shield held it${cause}.`,
    [INVALID]: "it held, because its input was not finite.",
    [UNGUARANTEED]: "no step could be proved safe.",
  }[insight.status];
}

/** The frame and agent of the first collision, or else the largest correction of the most corrected. */
function highlight({ flags, insights }) {
  const collided = (flag) => flag & COLLIDED;
  const frame = flags.findIndex((row) => row.some(collided));
  if (frame >= 0) return [frame, flags[frame].findIndex(collided)];
  const corrections = (agent) => (insights[agent] ?? []).map(([, , correction]) => correction);
  const count = (agent) => corrections(agent).filter(Boolean).length;
  const agent = Object.keys(insights).sort((a, b) => count(b) - count(a))[0] ?? 0;
  return [corrections(agent).indexOf(Math.max(...corrections(agent))), agent];
}

class Player {
  constructor(data) {
    this.data = data;
    this.timer = null;
    element("episode").append(...data.replays.map((replay) => new Option(replay.label)));
    element("agent").append(...data.closeUps.map((_, agent) => new Option(`Agent ${agent}`, agent)));
    element("plane").hidden = data.dim === 2;
    element("bystander-key").hidden = data.replays[0].semiAxes.length === data.agents;
    element("beam-key").hidden = !Object.values(data.replays[0].insights)[0]?.[0]?.[6];
    element("goal-key").hidden = !data.replays[0].goals;

    element("episode").onchange = () => this.open();
    element("agent").onchange = element("plane").onchange = window.onresize = () => this.drawAll();
    element("time").oninput = () => this.seek(this.frame);
    element("play").onclick = () => (this.timer ? this.pause() : this.play());
    element("next").onclick = () => this.seek(this.nextIntervention());
    element("scene").onclick = (event) => {
      element("agent").value = this.scene.agentAt(this.view, this.frame, [event.offsetX, event.offsetY]);
      this.drawAll();
    };
    element("clearance").onclick = element("rates").onclick = (event) => {
      this.seek(Math.round(shareAlong(event) * this.last));
    };
    this.open();
  }

  get replay() { return this.data.replays[element("episode").selectedIndex]; }
  get scene() { return new Scene(this.data, this.replay, element("plane").selectedIndex); }
  get agent() { return element("agent").selectedIndex; }
  get frame() { return element("time").valueAsNumber; }
  get last() { return this.replay.moments.length - 1; }

  open() {
    this.pause();
    element("time").max = this.last;
    [element("time").value, element("agent").value] = highlight(this.replay);
    this.fresh = true;
    this.drawAll();
  }

  play() {
    if (this.fresh || this.frame === this.last) this.seek(0);
    element("play").textContent = "Pause";
    this.timer = setInterval(() => {
      element("time").value = this.frame + 1;
      this.drawFrame();
      if (this.frame === this.last) this.pause();
    }, 1000 / FRAMES_A_SECOND);
  }

  pause() {
    clearInterval(this.timer);
    this.timer = null;
    element("play").textContent = "Play";
  }

  seek(frame) {
    this.pause();
    this.fresh = false;
    element("time").value = frame;
    this.drawFrame();
  }

  /** The chosen agent's next frame with an intervention, going round at the end, or -1. */
  nextIntervention() {
    const hits = this.replay.flags.map((flags) => Boolean(flags[this.agent] & INTERVENED));
    const later = hits.indexOf(true, this.frame + 1);
    return later < 0 ? hits.indexOf(true) : later;
  }

  drawFrame() {
    const { scene, replay, frame, agent } = this;
    const percent = (share) => `${short(100 * share)}%`;
    this.view = scene.drawOverview(element("scene"), frame, agent);
    scene.drawCloseUp(element("close"), frame, agent);
    drawSeries(element("clearance"), replay.moments, replay.clearance, frame, "agent", short);
    drawSeries(element("rates"), replay.moments, replay.rates, frame, "intervened", percent);
    element("clock").value = `Step ${replay.moments[frame]} of ${replay.moments.at(-1)}`;
    element("story").textContent = `Agent ${agent}: ${story(scene.insight(frame, agent), frame === this.last)}`;
  }

  drawAll() {
    this.drawFrame();
    this.scene.drawPaths(element("paths"), this.agent);
    element("next").disabled = this.nextIntervention() < 0;
    element("most").textContent = Math.max(drawPlaces(element("places"), this.data), 1).toLocaleString("en");
    drawHistogram(element("corrections"), this.data.corrections);
  }
}

new Player(await readData());
